"""The exact leading term of a circuit's failure under `gate` noise and the best decoder.

Masses are probabilities in units of p / 15, so that everything here is a whole number.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from qrmft.encoders.draft import Draft
from qrmft.encoders.tuning.target import Target, gates_of

UNIT = 15
ZERO_START = 15
"""The reset's X."""
PLUS_START = 25
"""The reset's X, which H turns into Z, and the Z and Y of the H. X does nothing to |+>."""


class Rank(NamedTuple):
    """Less is better. `second` is counted only where `first` is 0."""

    first: int
    second: int
    cnots: int
    layers: int


def rank(target: Target, draft: Draft) -> Rank:
    singles = _single_faults(target, draft)
    first = _lost(singles, {0: 0}, target.logical_bits)
    return Rank(first, 0 if first else _second_order(singles, target.logical_bits), *draft.cost)


def first_order(target: Target, draft: Draft) -> int:
    return _lost(_single_faults(target, draft), {0: 0}, target.logical_bits)


def leading_term(first: int, second: int) -> tuple[int, float | None]:
    if first:
        return 1, first / UNIT
    return (2, second / UNIT**2) if second else (3, None)


def _single_faults(target: Target, draft: Draft) -> dict[int, int]:
    """The mass of each effect that one fault can have."""
    x = [0] * draft.n if target.state == "plus" else list(target.x)
    z = [0] * draft.n if target.state == "zero" else list(target.z)
    masses: dict[int, int] = defaultdict(int)
    for c, t in reversed(gates_of(draft.layers)):
        for x_part in (0, x[c], x[t], x[c] ^ x[t]):
            for z_part in (0, z[c], z[t], z[c] ^ z[t]):
                masses[x_part ^ z_part] += 1
        x[c] ^= x[t]
        z[t] ^= z[c]
    plus = set(draft.plus.tolist())
    for q in set(range(draft.n)) - set(draft.inputs.tolist()):
        masses[z[q] if q in plus else x[q]] += PLUS_START if q in plus else ZERO_START
    masses.pop(0, None)
    return masses


def _second_order(singles: Mapping[int, int], logical_bits: int) -> int:
    if not logical_bits:
        return 0
    faults = list(singles.items())
    pairs: dict[int, int] = defaultdict(int)
    for i, (effect, mass) in enumerate(faults):
        for other, other_mass in faults[:i]:
            pairs[effect ^ other] += mass * other_mass
    return _lost(pairs, {effect >> logical_bits: effect for effect in (0, *singles)}, logical_bits)


def _lost(masses: Mapping[int, int], settled: Mapping[int, int], logical_bits: int) -> int:
    """The mass decoded wrongly. A syndrome goes to its heaviest effect, unless fewer faults have `settled` it."""
    kept: dict[int, int] = {}
    for effect, mass in masses.items():
        syndrome = effect >> logical_bits
        if settled.get(syndrome, effect) == effect and mass > kept.get(syndrome, 0):
            kept[syndrome] = mass
    return sum(masses.values()) - sum(kept.values())
