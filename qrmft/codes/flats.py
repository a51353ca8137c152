"""The supports of a Reed-Muller code's lightest words, which are the flats of the cube."""

import itertools
import math

import numpy as np

from qrmft._bits import Array, span


def count_flats(m: int, dimension: int, *, through_origin: bool) -> int:
    bases = [math.prod(2**size - 2**i for i in range(dimension)) for size in (m, dimension)]
    return int(bases[0] // bases[1]) << (0 if through_origin else m - dimension)


def flats(m: int, dimension: int, *, through_origin: bool) -> Array:
    """A row of points for each flat, from the reduced echelon bases.

    >>> flats(2, 1, through_origin=True).tolist()
    [[0, 1], [0, 2], [0, 3]]
    """
    found = []
    for pivots in itertools.combinations(range(m), dimension):
        free = np.array([1 << bit for bit in range(m) if bit not in pivots], np.int64)
        choices = [(1 << pivot) | span(free[free < 1 << pivot]) for pivot in pivots]
        points = span(np.stack(np.meshgrid(*choices, indexing="ij")).reshape(dimension, -1)).T
        found += [points ^ shift for shift in ([0] if through_origin else span(free))]
    return np.concatenate(found)
