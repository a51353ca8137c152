"""The grid keys that only some experiments take. Flags, plans, metadata and keywords all follow from `OPTIONS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qrmft.circuits.ghz import party_count
from qrmft.codes import Code


@dataclass(frozen=True)
class Option:
    """`read` checks a value, or None for the default, against the code, and gives its one normal form.

    The value `unstated` stays out of the metadata, so that points from before the key existed keep their ids.
    """

    help: str
    read: Callable[[Code, Any], Any]
    phrase: str
    unstated: Any = None


OPTIONS = {"parties": Option("for ghz: a power of two (default: 4)", party_count, "{} parties")}
