"""The naive and row-reduced encoders: each generator fans out from its leading qubit.

Failure rates depend on the gate order, so it is fixed: rows from the highest degree down, packed into
layers by letting commuting gates pass each other.
"""

import functools
import math

import numpy as np

from qrmft._bits import Array, span
from qrmft._inputs import InputError
from qrmft.codes.monomials import degrees
from qrmft.encoders.draft import PLUS, ZERO, Draft, Shape
from qrmft.encoders.layering import schedule, tighten

MOST_GATES = 5_000_000
_MOST_TIGHTENED = 300_000


@functools.lru_cache(maxsize=4)
def fan_out(shape: Shape, *, reduced: bool) -> Draft:
    if (count := fan_out_count(shape, reduced=reduced)) > MOST_GATES:
        raise InputError(
            f"This encoder would have {count:,} CNOTs; the limit is {MOST_GATES:,}. "
            "Use recursive or optimized, or a smaller m."
        )
    roles = shape.roles()
    home = np.arange(1 << shape.m)
    rows = []
    if shape.constant == "message":
        rows.append(_constant_row(shape))
        home[0] = rows[0][0]
    for name in np.flatnonzero(roles != ZERO)[::-1].tolist():
        if name or not shape.punctured:
            order = shape.rx if roles[name] == PLUS else shape.top
            rows.append(_support(name, shape.m, order if reduced else 0))
    groups = [np.stack([np.full(len(row) - 1, row[0]), row[1:]], axis=1) for row in rows]
    return Draft.on_points(shape, home, _shallowest(groups, 1 << shape.m) if count else [])


def _shallowest(groups: list[Array], n: int) -> list[Array]:
    """Rows of one degree commute, so try their gates as written and with the busiest targets first."""
    gates = np.concatenate(groups)
    degree = np.bitwise_count(gates[:, 0]).astype(np.int64)
    if len(gates) > _MOST_TIGHTENED:
        return schedule([gates[np.argsort(-degree, kind="stable")]], n)
    load = np.bincount(gates.ravel())[gates[:, 1]]
    orders = [np.argsort(-degree, kind="stable"), np.lexsort((-load, -degree))]
    return min((tighten(schedule([gates[order]], n), n) for order in orders), key=len)


def fan_out_count(shape: Shape, *, reduced: bool) -> int:
    """The CNOTs of `fan_out`, without building it."""
    count = len(_constant_row(shape)) - 1 if shape.constant == "message" else 0
    for degree in range(shape.punctured, shape.top + 1):
        order = (shape.rx if degree <= shape.rx else shape.top) if reduced else degree
        count += math.comb(shape.m, degree) * ((1 << (shape.m - order)) - 1)
    return count


def _support(name: int, m: int, order: int) -> Array:
    """The points of x_A times (1 + x_i) for the first variables outside A, up to degree `order`."""
    free = [1 << bit for bit in range(m) if not name >> bit & 1]
    return name | span(np.array(free[: m - order], np.int64))


def _constant_row(shape: Shape) -> Array:
    """A punctured code's extra generator has no leading point of its own, so it goes first.

    It must then vanish on every other leading point, which makes it the sum of all the monomials.
    """
    odd = np.array([weight > 0 and math.comb(weight - 1, shape.top) % 2 for weight in range(shape.m + 1)])
    return np.flatnonzero(odd[degrees(shape.m)])
