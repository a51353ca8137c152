PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: sweep test lint bench study plots

sweep: $(VENV)/has-base
	$(BIN)/python -m qrmft.sweep --out sweep.csv --plot sweep.png

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks

study: $(VENV)/has-base
	$(BIN)/python experiments/collect.py

plots: $(VENV)/has-base
	$(BIN)/python experiments/draw.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
