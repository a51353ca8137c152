"""Answers syndromes: from memory, else by ever wider passes of the beam search, else by a guess."""

from typing import NamedTuple

import numpy as np

from qrmft._bits import Array
from qrmft.decoders.model import ErrorModel
from qrmft.decoders.search_bases import Bases, sparse_bases
from qrmft.decoders.search_beam import Beam, descend, new_beam
from qrmft.decoders.search_checks import Checks, build_checks
from qrmft.decoders.search_effort import Effort, plan_effort
from qrmft.decoders.search_ops import lean_kernel, lowest_bit
from qrmft.decoders.search_tables import Faults, build_faults, slot_of
from qrmft.decoders.search_tally import Tally, clear, likeliest, new_tally, record

_GROWTH = 4


class Solver(NamedTuple):
    faults: Faults
    bases: Bases
    checks: Checks
    effort: Effort
    beam: Beam
    tally: Tally


class Answers(NamedTuple):
    """Per syndrome: the likeliest class found, the log odds against it, its explanation's size, and any doubt."""

    flips: Array
    costs: Array
    sizes: Array
    guessed: Array


def build_solver(model: ErrorModel, beam: int) -> Solver:
    faults, rows = build_faults(model)
    bases = sparse_bases(model.effects[rows, : model.split], model.probabilities[rows])
    checks = build_checks(bases)
    unseen = float(np.delete(model.probabilities, rows).sum())
    effort = plan_effort(faults, checks, int((bases.members[0] >= 0).sum()), unseen, beam)
    return Solver(faults, bases, checks, effort, new_beam(checks, effort), new_tally(faults.flips.shape[1]))


@lean_kernel
def _guess(faults: Faults, bases: Bases, beam: Beam, levels: int, syndrome: Array, flips: Array) -> float:
    """Finish each level's first state within each basis. Write the cheapest's observables, and return its cost."""
    least, terms, whole = np.inf, bases.terms, beam.path
    for basis in range(len(terms)):
        for word in range(len(syndrome)):
            beam.rest[word] = 0
            for part in range(len(syndrome)):
                bits = syndrome[part]
                while bits:
                    beam.rest[word] ^= terms[basis, word, len(faults.marks) + 64 * part + lowest_bit(bits)]
                    bits &= bits - np.uint64(1)
        for level in range(levels):
            size, cost = level, 0.0
            for i in range(level):
                whole[i] = beam.leaders[level, i]
            for word in range(len(syndrome)):
                bits = beam.rest[word]
                for i in range(level):
                    bits ^= terms[basis, word, whole[i]]
                while bits:
                    whole[size] = member = bases.members[basis, 64 * word + lowest_bit(bits)]
                    size += member >= 0
                    bits &= bits - np.uint64(1)
            for i in range(size):
                cost += faults.costs[whole[i]]
            if cost < least:
                least = cost
                for word in range(len(flips)):
                    flips[word] = 0
                    for i in range(size):
                        flips[word] ^= faults.flips[whole[i], word]
    return least


@lean_kernel
def _solve(solver: Solver, syndrome: Array, mark: np.uint64, flips: Array) -> tuple[float, int, bool]:
    faults, bases, checks, effort, beam, tally = solver
    clear(tally)
    best, fault, root = np.inf, faults.slots[slot_of(faults.slots, faults.marks, mark)], beam.root
    while fault >= 0:
        beam.path[0], best = fault, min(best, faults.costs[fault])
        record(faults, tally, beam.path, 1, faults.costs[fault])
        fault = faults.twins[fault]
    for word in range(len(root)):
        root[word] = 0
    for part in range(len(syndrome)):
        bits = syndrome[part]
        while bits:
            detector = np.uint64(64 * part + lowest_bit(bits))
            for word in range(len(root)):
                root[word] ^= checks.images[detector, word]
            bits &= bits - np.uint64(1)
    width = effort.narrowest
    while True:
        best, levels = descend(faults, checks, effort, beam, tally, width, mark, best)
        winner, cost = likeliest(tally)
        short = cost < np.inf and tally.sizes[winner] <= 2  # Nothing as short is ever missed.
        surprise = cost + effort.offsets[tally.sizes[winner]]
        light = cost < effort.light and surprise < effort.doubtful
        enough = light or (width >= effort.usual and surprise < effort.suspicious)
        if short or enough or width == effort.widest:
            break
        width = effort.usual if width < effort.usual else min(_GROWTH * width, effort.widest)
    if cost == np.inf:
        return _guess(faults, bases, beam, levels, syndrome, flips), 0, True
    for word in range(len(flips)):
        flips[word] = tally.flips[winner, word]
    # Three faults that surprise are those of a small model, where the usual pass sees nearly all triples.
    return cost, tally.sizes[winner], tally.sizes[winner] > 3 and surprise > effort.doubtful


@lean_kernel
def search(solver: Solver, syndromes: Array, packed: Array, known: Array, memo: Answers, out: Answers) -> None:
    """Answer rows of words, which `packed` holds as bytes. `memo` has the answers for the marks in `known`."""
    tables = solver.faults.mark_tables
    memo_flips, memo_costs, memo_sizes, memo_guessed = memo
    flips, costs, sizes, guessed = out
    for shot in range(len(packed)):
        mark = np.uint64(0)
        for byte in range(packed.shape[1]):
            mark ^= tables[byte, packed[shot, byte]]
        if mark:
            slot = mark & np.uint64(len(known) - 1)
            if known[slot] != mark:
                known[slot] = mark
                answer = _solve(solver, syndromes[shot], mark, memo_flips[slot])
                memo_costs[slot], memo_sizes[slot], memo_guessed[slot] = answer
            costs[shot], sizes[shot], guessed[shot] = memo_costs[slot], memo_sizes[slot], memo_guessed[slot]
            for word in range(flips.shape[1]):
                flips[shot, word] = memo_flips[slot, word]
