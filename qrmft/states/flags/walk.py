"""Annealing of a whole circuit, in which a harmful fault is allowed at a price. It uses whole numbers only."""

import numpy as np

from qrmft._bits import Array
from qrmft._jit import kernel
from qrmft.states.flags.moves import SLOTS, draw, exchange, reroute, slot
from qrmft.states.flags.target import CHECK_BITS

CNOT = 64
"""The price of one CNOT, in the units of the heat and of the penalty."""
_ROOM = 24


@kernel
def _homes(value: int, kind: int, light: Array, multiplier: int) -> int:
    """The qubits on which an error may be said to lie: none if it is heavy, and all if it is caught."""
    if value >> CHECK_BITS:
        return -1
    at = slot(value, multiplier)
    return int(light[kind, at, 1]) if light[kind, at, 0] == value else 0


@kernel
def price(
    gates: Array, size: int, ends: Array, light: Array, multiplier: int, joint: bool, penalty: int, most: int, at: Array
) -> tuple[int, int]:
    """Drop the gates that do nothing, and count those left and the harmful faults; (-1, 0) if dearer than `most`."""
    for q in range(ends.shape[1]):
        at[0, q], at[1, q] = ends[0, q], ends[1, q]
        if joint:
            at[2, q], at[3, q] = _homes(ends[0, q], 0, light, multiplier), _homes(ends[1, q], 1, light, multiplier)
    kept = harmful = 0
    for i in range(size - 1, -1, -1):
        c, t = gates[i, 0], gates[i, 1]
        if at[0, t] == 0 or at[1, c] == 0:
            gates[i, 0] = -1
            continue
        kept += 1
        at[0, c] ^= at[0, t]
        at[1, t] ^= at[1, c]
        # Of the errors after this gate, only XX and ZZ are not also errors before a later one.
        xx, zz = _homes(at[0, c], 0, light, multiplier), _homes(at[1, t], 1, light, multiplier)
        harmful += (xx == 0) + (zz == 0)
        if joint:
            apart = False
            for x in (at[2, c], at[2, t], xx):
                for z in (at[3, c], at[3, t], zz):
                    apart |= (x != 0) & (z != 0) & (x & z == 0)
            harmful += apart
            at[2, c], at[3, t] = xx, zz
        if CNOT * kept + penalty * harmful > most:
            return -1, 0
    if kept < size:
        kept = 0
        for i in range(size):
            if gates[i, 0] >= 0:
                gates[kept, 0], gates[kept, 1] = gates[i, 0], gates[i, 1]
                kept += 1
    return kept, harmful


@kernel
def _ancillas(gates: Array, size: int, n: int) -> int:
    seen = count = 0
    for i in range(size):
        for side in range(2):
            j = gates[i, side] - n
            if j >= 0 and not seen >> j & 1:
                seen |= 1 << j
                count += 1
    return count


@kernel
def walk(
    start: Array, n: int, ends: Array, light: Array, multiplier: int, joint: bool, stages: Array, random: Array
) -> Array:
    """The last of the harmless circuits with fewest CNOTs, then ancillas, met on a walk from the harmless `start`.

    Each of `stages` is (steps, heat, penalty). A step that adds `heat` to the price is taken half the time.
    """
    size = fewest = len(start)
    limit = size + _ROOM
    gates, trial = np.zeros((limit + 8, 2), np.int64), np.zeros((limit + 8, 2), np.int64)
    best = start.copy()
    for i in range(size):
        gates[i, 0], gates[i, 1] = start[i, 0], start[i, 1]
    scratch = np.zeros((9, max(SLOTS, limit + ends.shape[1] + 1)), np.int64)
    harmful, ancillas = 0, _ancillas(gates, size, n)
    for stage in range(len(stages)):
        steps, heat, penalty = stages[stage, 0], stages[stage, 1], stages[stage, 2]
        for _ in range(steps):
            if draw(random, 10):
                length = reroute(gates, size, ends, trial, scratch, random)
            else:
                length = exchange(gates, size, ends, trial, scratch, random)
            if not 0 < length <= limit:
                continue
            most = CNOT * size + penalty * harmful + draw(random, heat)
            while draw(random, 2):
                most += heat
            length, harm = price(trial, length, ends, light, multiplier, joint, penalty, most, scratch)
            if length <= 0:
                continue
            size, harmful = length, harm
            for i in range(size):
                gates[i, 0], gates[i, 1] = trial[i, 0], trial[i, 1]
            if harmful == 0 and size <= fewest:
                used = _ancillas(gates, size, n)
                if size < fewest or used <= ancillas:
                    fewest, ancillas = size, used
                    for i in range(size):
                        best[i, 0], best[i, 1] = gates[i, 0], gates[i, 1]
    return best[:fewest]
