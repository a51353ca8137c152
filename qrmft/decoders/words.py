"""Decoding whole words, round by round, for a sampler that knows each round's true error.

A batch of words is an array [word, shot]. A decoder's answer depends on the syndrome alone, but a word lighter than
half the distance is its own lightest correction, so most words need no decoding.
"""

import functools

import numpy as np

from qrmft._bits import Array, bytes_to_words, pack
from qrmft._jit import kernel, popcount
from qrmft.codes import Code
from qrmft.codes.code import checks
from qrmft.codes.nearest import NearestWord
from qrmft.protocols.steps import Protocol


class Checks:
    """One code's checks of one basis."""

    def __init__(self, code: Code, basis: str, permutations: int | None = None) -> None:
        self.rows, self.n = pack(checks(code, basis)), code.n
        self.radius = ((code.x_distance if basis == "Z" else code.z_distance) - 1) // 2
        order = code.m - 1 - (code.rz if basis == "Z" else code.rx)
        self.nearest = NearestWord(order, code.m, "erased" if code.punctured else "present", permutations)
        self._images = np.packbits(np.eye(1 << code.m, code.n, -int(code.punctured), np.uint8), 1, "little")

    def lightest(self, words: Array) -> Array:
        """For rows of words, the lightest word found with each one's syndrome."""
        syndromes = parities(np.ascontiguousarray(words), self.rows)
        return bytes_to_words(self.nearest.decode(syndromes, np.arange(len(self.rows)), self._images)[0], self.n)


checks_of = functools.lru_cache(maxsize=16)(Checks)


class RoundByRound:
    """`rm-list` on a protocol."""

    def __init__(self, protocol: Protocol, permutations: int | None) -> None:
        self._checks = [checks_of(code, step.basis, permutations) for step, code in protocol.coded_rounds]

    def residuals(self, number: int, words: Array) -> tuple[Array, Array]:
        """Some shots, and for each the round's word less its correction. For all other shots that is zero."""
        own = self._checks[number]
        hard = heavier(words, own.radius)
        rows = words[:, hard].T
        return hard, rows ^ own.lightest(rows) if len(hard) else rows


@kernel
def heavier(words: Array, radius: int) -> Array:
    weights = np.zeros(words.shape[1], np.int64)
    for word in range(len(words)):
        for shot in range(words.shape[1]):
            weights[shot] += popcount(words[word, shot])
    return np.flatnonzero(weights > radius)


@kernel
def parities(words: Array, rows: Array) -> Array:
    """Each word's overlap with each row, as packed bytes."""
    result = np.zeros((len(words), (len(rows) + 7) // 8), np.uint8)
    for shot in range(len(words)):
        for row in range(len(rows)):
            overlap = np.uint64(0)
            for word in range(rows.shape[1]):
                overlap ^= words[shot, word] & rows[row, word]
            result[shot, row >> 3] |= (popcount(overlap) & 1) << (row & 7)
    return result
