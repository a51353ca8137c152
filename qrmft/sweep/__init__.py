"""From a plan to tasks, a local or cluster run, and the results file."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Its two public names load on first use, so that the command line can read `keys` without loading sinter."""
    if name in ("read_stats", "run_sweep"):
        return getattr(importlib.import_module("qrmft"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
