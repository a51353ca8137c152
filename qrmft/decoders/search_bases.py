"""Bases made of faults, chosen so that most other faults have few terms in them."""

from typing import NamedTuple

import numpy as np

from qrmft._bits import Array, pack
from qrmft._jit import kernel, popcount

_BASES = 4
_MOST_BYTES = 100_000_000
_SPARSIFYING_WORK = 1_000_000_000


class Bases(NamedTuple):
    terms: Array  # [basis, word, column]: those of each fault, then of each detector alone
    members: Array  # [basis, bit]: the fault, or -1 where no fault reaches


def sparse_bases(syndromes: Array, chances: Array) -> Bases:
    """Four different ones, or fewer if the model is large."""
    count, split = syndromes.shape
    rng = np.random.default_rng(0)
    # The detectors ride along, and so record the change of basis.
    units = pack(np.eye(64 * split, dtype=np.uint8))
    number = max(1, min(_BASES, _MOST_BYTES // (8 * split * (count + len(units)))))
    bases = Bases(np.empty((number, split, count + len(units)), np.uint64), np.full((number, len(units)), -1))
    trials = min(4 * count, _SPARSIFYING_WORK // max(1, count * split))
    weights = np.maximum(1, 64 * chances / chances.max(initial=1e-300)).astype(np.int64)
    for matrix, members in zip(*bases, strict=True):
        matrix[:, :count], matrix[:, count:] = syndromes.T, units.T
        _eliminate(matrix, np.argsort(-np.log(chances) - 0.5 * rng.gumbel(size=count)), members)
        _sparsify(matrix, weights, members, rng.random((trials, 2)))
    return bases


@kernel
def _pivot(matrix: Array, bit: int, column: int) -> None:
    """Change basis so that `column` becomes the unit vector `bit`."""
    shift = np.uint64(bit & 63)
    holders = -(matrix[bit >> 6] >> shift & np.uint64(1))
    for word in range(len(matrix)):
        change, row = matrix[word, column] ^ (np.uint64(word == bit >> 6) << shift), matrix[word]
        if change:
            for j in range(len(row)):
                row[j] ^= holders[j] & change


@kernel
def _eliminate(matrix: Array, order: Array, members: Array) -> None:
    free = np.full(len(matrix), ~np.uint64(0))
    for column in order:
        for word in range(len(matrix)):
            options = matrix[word, column] & free[word]
            if options:
                lowest = options & ~(options - np.uint64(1))
                bit = 64 * word + popcount(lowest - np.uint64(1))
                _pivot(matrix, bit, column)
                free[word] ^= lowest
                members[bit] = column
                break


@kernel
def _sparsify(matrix: Array, weights: Array, members: Array, draws: Array) -> None:
    """Try random exchanges, and keep those that do not raise the weighted number of terms."""
    terms = np.empty(len(members), np.int64)
    for trial in range(len(draws)):
        column, count = int(draws[trial, 0] * len(weights)), 0
        for bit in range(len(members)):
            terms[count] = bit
            count += popcount(matrix[bit >> 6, column] >> np.uint64(bit & 63) & np.uint64(1))
        bit = terms[int(draws[trial, 1] * count)]
        shift, holders, growth = np.uint64(bit & 63), matrix[bit >> 6], 0
        for word in range(len(matrix)):
            change, row = matrix[word, column] ^ (np.uint64(word == bit >> 6) << shift), matrix[word]
            for j in range(len(weights)):
                moved = row[j] ^ (change & -(holders[j] >> shift & np.uint64(1)))
                growth += weights[j] * (popcount(moved) - popcount(row[j]))
        if growth <= 0:
            _pivot(matrix, bit, column)
            members[bit] = column
