"""The grid keys that only some experiments take. Flags, plans, metadata and keywords all follow from `OPTIONS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qrmft._inputs import choose, whole_number
from qrmft.circuits.ghz import party_count
from qrmft.codes import Code
from qrmft.protocols.logical import MOST_ROUNDS, LogicalCircuit
from qrmft.protocols.magic import target_code
from qrmft.protocols.program import CORRECTIONS
from qrmft.states.preparation import VERIFICATIONS


@dataclass(frozen=True)
class Option:
    """`read` checks a value, or None for the default, against the code, and gives its one normal form.

    The value `unstated` stays out of the metadata, so that points from before the key existed keep their ids.
    """

    help: str
    read: Callable[[Code, Any], Any]
    phrase: str
    unstated: Any = None


OPTIONS = {
    "parties": Option("for ghz: a power of two (default: 4)", party_count, "{} parties"),
    "verification": Option(
        "how states are verified: blocks (default) or flags",
        lambda _, value: choose("blocks" if value is None else value, VERIFICATIONS, "verification"),
        "verified by {}",
        "blocks",
    ),
    "correction": Option(
        "for memory and logical: steane (default) or knill",
        lambda _, value: choose("steane" if value is None else value, CORRECTIONS, "correction"),
        "{} correction",
    ),
    "rounds": Option(
        "for memory: the number of corrections (default: 20)",
        lambda _, value: whole_number(20 if value is None else value, "rounds", most=MOST_ROUNDS),
        "{} rounds",
    ),
    "into": Option(
        "for magic: the second code (default: the self-dual one of the same distance)", target_code, "into {}"
    ),
    "logical": Option(
        "your logical circuits, as FILE.stim; implies the experiment logical",
        lambda _, value: LogicalCircuit.read(value),
        "{}",
    ),
}
