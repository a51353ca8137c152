"""One annealing run: from a target's exact effects to the kernel's keys, and back to gates."""

from typing import NamedTuple

import numpy as np

from qrmft._bits import Array
from qrmft.encoders.tuning.masses import empty_table
from qrmft.encoders.tuning.moves import LOOKUP
from qrmft.encoders.tuning.score import PLUS_START, ZERO_START
from qrmft.encoders.tuning.stream import Stream
from qrmft.encoders.tuning.target import Gates, Target
from qrmft.encoders.tuning.walk import MOST_PAIRED, SPARE_ROWS, walk

_STAGES = 32


class Schedule(NamedTuple):
    """`work` counts table probes and gates visited. The rest are in the units of `walk.SCALE`."""

    work: int
    hot: int
    cold: int
    price: int


def anneal(
    target: Target, gates: Gates, schedule: Schedule, stream: Stream, *, most: int, paired: bool
) -> tuple[Gates, int]:
    """The best circuit met, and its lost mass: at first order, or if `paired` at second.

    It does not grow past `most` gates. Keys are hashes where effects need more than 63 bits, so the caller must
    check the circuit and its score exactly.
    """
    n, room = target.code.n, max(len(gates), most) + SPARE_ROWS
    # The kernel's one-sided readout sees X, so `plus` runs as its mirror image.
    order = slice(None, None, -1 if target.state == "plus" else 1)
    rows, trial, best = (np.zeros((room, 6), np.int64) for _ in range(3))
    rows[: len(gates), :2] = np.array(gates, np.int64).reshape(-1, 2)[:, order]
    ends, shift = _keys(target, stream)
    resets = {"zero": (ZERO_START, 0), "plus": (PLUS_START, 0)}.get(target.state or "", (ZERO_START, PLUS_START))
    # Old and new effects are in the tables together while an edit is applied.
    effects = n + room + 2 * MOST_PAIRED if paired else 0
    singles = empty_table(2 * n + (6 if target.one_sided else 30) * room)
    tables = (singles, empty_table(effects**2 // 2), _blank(effects))
    scratch = (_blank(30 * room + 4 * n + 8), _blank(n + room + 1, 4), np.zeros(LOOKUP, np.int64))
    work, hot, cold, price = schedule
    stages = [(work // _STAGES, hot + (cold - hot) * i // (_STAGES - 1), price) for i in range(_STAGES)]
    size, lost = walk(
        (rows, trial, best),
        len(gates),
        (ends, _blank(n + 1), _blank(n + 1)),
        shift,
        np.array(resets, np.int64),
        tables,
        scratch,
        np.array([stream.bits(63) | 1], np.int64),
        np.array(stages, np.int64),
    )
    return [(control, sink) for control, sink in best[:size, :2][:, order].tolist()], lost


def _blank(length: int, width: int = 2) -> Array:
    return np.zeros((length, width), np.int64)


def _keys(target: Target, stream: Stream) -> tuple[Array, int]:
    """A linear 63-bit key for each output effect, and the bit at which its syndrome begins."""
    logical = target.logical_bits
    seen, other = (target.z, target.x) if target.state == "plus" else (target.x, target.z)
    width = max(seen + other).bit_length()
    shift = min(logical, max(30, 63 - (width - logical)))
    images = _images(logical, shift, stream)
    images += [image << shift for image in _images(width - logical, 63 - shift, stream)]
    ends = _blank(target.code.n + 1)
    ends[:-1, 0] = [_hashed(effect, images) for effect in seen]
    if target.one_sided:
        images = _images(width, 63, stream)
    ends[:-1, 1] = [_hashed(effect, images) for effect in other]
    return ends, shift


def _images(count: int, bits: int, stream: Stream) -> list[int]:
    return [1 << i if count <= bits else stream.bits(bits) for i in range(count)]


def _hashed(effect: int, images: list[int]) -> int:
    key = 0
    for i, image in enumerate(images):
        if effect >> i & 1:
            key ^= image
    return key
