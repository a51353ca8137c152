"""The results of long searches, with their scores, in `stored.json`."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from qrmft.codes import Code
from qrmft.encoders.draft import Draft, Shape
from qrmft.encoders.optimized import key
from qrmft.encoders.tuning.score import Rank

STORED = Path(__file__).with_name("stored.json")


def name_of(code: Code, state: str | None) -> str:
    """The same for all the names of one code."""
    return f"{key(Shape.of(code, None))} state={state}"


def entry_of(draft: Draft, score: Rank) -> dict[str, Any]:
    """`first` is in units of p / 15, and `second` in their squares."""
    return {"first": score.first, "second": score.second, **_circuit(draft)}


def stored_draft(code: Code, state: str | None) -> Draft | None:
    if (entry := entries().get(name_of(code, state))) is None:
        return None
    inputs, plus = (np.array(entry[field], np.int64) for field in ("inputs", "plus"))
    return Draft(code.n, inputs, plus, [np.array(layer, np.int64).reshape(-1, 2) for layer in entry["layers"]])


def stored_score(code: Code, state: str | None, draft: Draft) -> tuple[int, int] | None:
    """The first and second order, if this very circuit is the stored one."""
    entry = entries().get(name_of(code, state))
    if entry is None or any(entry[field] != value for field, value in _circuit(draft).items()):
        return None
    return entry["first"], entry["second"]


@functools.cache
def entries() -> dict[str, Any]:
    found: dict[str, Any] = json.loads(STORED.read_text())
    return found


def write(found: dict[str, Any]) -> None:
    lines = (f"{json.dumps(name)}:{json.dumps(entry, separators=(',', ':'))}" for name, entry in found.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _circuit(draft: Draft) -> dict[str, Any]:
    layers = [layer.ravel().tolist() for layer in draft.layers]
    return {"inputs": draft.inputs.tolist(), "plus": draft.plus.tolist(), "layers": layers}
