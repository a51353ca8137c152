"""What the fault search looks things up in, built once per error model."""

from typing import NamedTuple

import numpy as np

from qrmft._bits import Array, any_set, fingerprint_tables, fingerprints, pack, span
from qrmft._jit import kernel, popcount
from qrmft.decoders.model import ErrorModel

_BASES = 4
_GUIDE_BYTES = 400_000_000
_SPARSIFYING_WORK = 1_000_000_000


class Faults(NamedTuple):
    """The detectable errors, sorted by `marks`, the fingerprints of their syndromes."""

    marks: Array
    flips: Array  # observables, as words
    classes: Array  # fingerprints of `flips`
    names: Array  # random words, whose XOR identifies a set of faults
    costs: Array  # log odds against
    starts: Array  # by a mark's top bits: the first fault with those bits
    present: Array  # by a mark's top bits, more finely: whether any fault has them
    mark_tables: Array


class Guides(NamedTuple):
    """Every syndrome written in several bases of faults, chosen so that most faults have few terms.

    The number of terms, summed over the bases, estimates how far a syndrome is from being explained.
    """

    columns: Array  # [word, fault]
    tables: Array  # [byte of a syndrome, its value, word]
    members: Array  # [basis, bit]: the fault, or -1 where no fault reaches


def build_tables(model: ErrorModel) -> tuple[Faults, Guides]:
    split = model.split
    seen = np.flatnonzero(any_set(model.effects[:, :split]))
    seen = seen[np.argsort(fingerprints(model.effects[seen, :split]), kind="stable")]
    syndromes, flips, chances = (model.effects[seen, :split], model.effects[seen, split:], model.probabilities[seen])
    marks, bits = fingerprints(syndromes), len(seen).bit_length() + 1
    present = np.zeros(1 << (bits + 4), bool)
    present[marks >> np.uint64(60 - bits)] = True
    rng = np.random.default_rng(0)
    faults = Faults(
        marks=marks,
        flips=np.ascontiguousarray(flips),
        classes=fingerprints(flips),
        names=rng.bit_generator.random_raw(len(seen)),
        costs=np.maximum(np.log1p(-chances) - np.log(chances), 1e-3).astype(np.float32),
        starts=np.searchsorted(marks >> np.uint64(64 - bits), np.arange(1 << bits, dtype=np.uint64)),
        present=present,
        mark_tables=fingerprint_tables(8 * split),
    )
    bases = max(1, min(_BASES, _GUIDE_BYTES // (8 * split * (len(seen) + 2048 * split))))
    return faults, _guides(syndromes, chances, bases, rng)


def _guides(syndromes: Array, chances: Array, bases: int, rng: np.random.Generator) -> Guides:
    count, split = syndromes.shape
    units = pack(np.eye(64 * split, dtype=np.uint8))
    columns, images = (np.empty((bases, split, count), np.uint64), np.empty((bases, split, len(units)), np.uint64))
    members = np.full((bases, len(units)), -1)
    trials = min(4 * count, _SPARSIFYING_WORK // max(1, count * split))
    weights = np.maximum(1, 64 * chances / chances.max(initial=1e-300)).astype(np.int64)
    for basis in range(bases):
        # The unit vectors ride along, and so record the change of basis.
        matrix = np.ascontiguousarray(np.vstack([syndromes, units]).T)
        _eliminate(matrix, np.argsort(-np.log(chances) - 0.5 * rng.gumbel(size=count)), members[basis])
        _sparsify(matrix, weights, members[basis], rng.random((trials, 2)))
        columns[basis], images[basis] = matrix[:, :count], matrix[:, count:]
    by_bit = images.reshape(bases * split, -1, 8).transpose(2, 1, 0)
    tables = np.ascontiguousarray(span(by_bit).transpose(1, 0, 2))
    return Guides(columns.reshape(bases * split, count), tables, members)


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
