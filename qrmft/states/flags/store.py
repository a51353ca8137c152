"""The results of long searches, in `stored.json`."""

import functools
import json
from pathlib import Path
from typing import Any

from qrmft.encoders.draft import Shape
from qrmft.encoders.optimized import key
from qrmft.states.flags.network import Network

STORED = Path(__file__).with_name("stored.json")


def name_of(shape: Shape, joint: bool) -> str:
    return f"{key(shape)} joint={joint}"


def stored(shape: Shape, joint: bool) -> Network | None:
    """The circuit stored for this state, or for the one with X and Z exchanged."""
    for side in (shape, shape.dual):
        if entry := _entries().get(name_of(side, joint)):
            network = Network(entry["n"], tuple(map(tuple, entry["gates"])), tuple(entry["plus"]), entry["bases"])
            return network if side == shape else network.dual
    return None


def write(found: dict[str, Network]) -> None:
    lines = (f'"{name}":{json.dumps(network._asdict(), separators=(",", ":"))}' for name, network in found.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@functools.cache
def _entries() -> dict[str, Any]:
    found: dict[str, Any] = json.loads(STORED.read_text())
    return found
