"""Monomials on the cube. Monomial x_A is named by the point whose set bits are A; x_1 is the top bit."""

import math

import numpy as np

from qrmft._bits import Array


def degrees(m: int) -> Array:
    return np.bitwise_count(np.arange(1 << m)).astype(np.int64)


def monomials(m: int, low: int, high: int) -> Array:
    """The monomials of degree `low` to `high`, in the order of their points."""
    degree = degrees(m)
    return np.flatnonzero((low <= degree) & (degree <= high))


def count_monomials(m: int, low: int, high: int) -> int:
    return sum(math.comb(m, i) for i in range(max(low, 0), high + 1))


def evaluate(names: Array, m: int) -> Array:
    """One row of 2^m values per monomial."""
    column = names.astype(np.uint32)[:, None]
    rows: Array = ((np.arange(1 << m, dtype=np.uint32) & column) == column).view(np.uint8)
    return rows


def random_automorphism(m: int, rng: np.random.Generator, *, affine: bool) -> Array:
    """Where a uniformly random invertible linear (or affine) map sends each point."""
    image = np.zeros(1, np.int64)
    while len(image) < 1 << m:
        column = rng.integers(1, 1 << m)
        if column not in image:
            image = np.concatenate([image, image ^ column])
    return image ^ rng.integers(1 << m) if affine else image
