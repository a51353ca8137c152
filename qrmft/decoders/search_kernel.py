"""The beam search behind `fault-search`.

A state is a set of faults, ranked by their cost and by how few terms the unexplained syndrome has in the
guide bases. Every state is completed by every pair of faults, through a hash table, so all explanations
of one or two faults are found, and one of s faults is found if the beam keeps any s - 2 of them.
"""

from typing import NamedTuple

import numpy as np

from qrmft._bits import Array
from qrmft._jit import kernel, popcount
from qrmft.decoders.search_tables import Faults, Guides

GUESSED = -1
_MOST_EXPLANATIONS = 512
_NEGLIGIBLE = 7.0  # An explanation this much costlier than the best is a thousand times less likely.


class Effort(NamedTuple):
    beam: int
    depth: int
    guide_weight: float
    cheap_fault: float  # the cost of a likely fault; it decides whether a longer explanation could matter


class Answers(NamedTuple):
    """Per syndrome: the likeliest class, the log odds against it, and its explanation's size or GUESSED."""

    flips: Array
    costs: Array
    sizes: Array


class _Found(NamedTuple):
    """The explanations of one syndrome so far; `used` is an array so that callees can change it."""

    used: Array
    names: Array
    classes: Array
    costs: Array
    sizes: Array
    flips: Array


@kernel
def _first_with(marks: Array, starts: Array, mark: np.uint64) -> int:
    """The first fault with this mark, or -1."""
    i = starts[mark >> np.uint64(64 - popcount(np.uint64(len(starts) - 1)))]
    while i < len(marks) and marks[i] < mark:
        i += 1
    return int(i) if i < len(marks) and marks[i] == mark else -1


@kernel
def _record(faults: Faults, found: _Found, path: Array) -> float:
    """Add an explanation unless it is known or repeats a fault, and return its cost."""
    name, kind, cost = np.uint64(0), np.uint64(0), 0.0
    for i, fault in enumerate(path):
        for earlier in range(i):
            if path[earlier] == fault:
                return np.inf
        name ^= faults.names[fault]
        kind ^= faults.classes[fault]
        cost += faults.costs[fault]
    slot = found.used[0]
    for i in range(slot):
        if found.names[i] == name:
            return cost
    if slot == _MOST_EXPLANATIONS:
        slot = found.costs.argmax()
        if found.costs[slot] <= cost:
            return cost
    else:
        found.used[0] += 1
    found.names[slot], found.classes[slot], found.costs[slot], found.sizes[slot] = name, kind, cost, len(path)
    for word in range(faults.flips.shape[1]):
        found.flips[slot, word] = 0
        for fault in path:
            found.flips[slot, word] ^= faults.flips[fault, word]
    return cost


@kernel
def _complete(faults: Faults, found: _Found, path: Array, mark: np.uint64, spent: float, best: float) -> float:
    """Record every way to explain `mark` by the last two places of `path`; return the best cost so far."""
    marks, present, costs, starts = faults.marks, faults.present, faults.costs, faults.starts
    shift = np.uint64(64 - popcount(np.uint64(len(present) - 1)))
    hits, count = np.empty(len(marks) + 1, np.int32), 0
    for j in range(len(marks)):
        hits[np.uint64(count)] = j
        count += present[(mark ^ marks[j]) >> shift]
    for j in hits[:count]:
        if mark ^ marks[j] <= marks[j]:
            continue
        i = _first_with(marks, starts, mark ^ marks[j])
        while 0 <= i < len(marks) and marks[i] == mark ^ marks[j]:
            if spent + costs[i] + costs[j] < best + _NEGLIGIBLE:
                path[-2], path[-1] = i, j
                best = min(best, _record(faults, found, path))
            i += 1
    return best


@kernel
def _guess(faults: Faults, guides: Guides, guide: Array, path: Array, least: float, flips: Array) -> float:
    """Finish `path` within each basis. If that beats `least`, write its observables; return the least cost."""
    words = len(guide) // len(guides.members)
    whole = np.empty(len(path) + 64 * words, np.int64)
    whole[: len(path)] = path
    for basis in range(len(guides.members)):
        size = len(path)
        for word in range(words):
            rest = guide[basis * words + word]
            while rest:
                whole[size] = guides.members[basis, 64 * word + popcount((rest - np.uint64(1)) & ~rest)]
                size += whole[size] >= 0
                rest &= rest - np.uint64(1)
        cost = 0.0
        for i in range(size):
            cost += faults.costs[whole[i]]
        if cost < least:
            least = cost
            flips[:] = 0
            for i in range(size):
                for word in range(len(flips)):
                    flips[word] ^= faults.flips[whole[i], word]
    return least


@kernel
def _beam_search(
    faults: Faults, guides: Guides, effort: Effort, beam: int, root: Array, mark: np.uint64,
    found: _Found, best: float, guess: Array,
) -> tuple[float, float]:  # fmt: skip
    """Look for explanations of three or more faults. Returns the best cost, and that of `guess`."""
    marks, costs, columns = faults.marks, faults.costs, guides.columns
    paths = np.zeros((1, effort.depth + 2), np.int64)
    left, spent = np.full(1, mark), np.zeros(1, np.float32)
    guide, terms, ranks = root.copy(), np.empty(len(marks), np.int64), np.empty(len(marks), np.float32)
    guide_weight, guess_cost, patience = np.float32(effort.guide_weight), np.inf, 2
    for level in range(effort.depth):
        kept_rank, kept_left = np.full(beam, np.inf, np.float32), np.zeros(beam, np.uint64)
        parent, child, worst = np.zeros(beam, np.int64), np.zeros(beam, np.int64), 0
        for state in range(len(left)):
            terms[:] = 0
            for word in range(len(root)):
                row, value = columns[word], root[word]
                for i in range(level):
                    value ^= row[paths[state, i]]
                guide[word] = value
                for j in range(len(marks)):
                    terms[j] += popcount(value ^ row[j])
            if state == 0 and best == np.inf:
                guess_cost = _guess(faults, guides, guide, paths[0, :level], guess_cost, guess)
            allowance, so_far = np.float32(best - 2 * effort.cheap_fault - spent[state]), spent[state]
            for j in range(len(marks)):
                rank = so_far + costs[j] + guide_weight * np.float32(np.int32(terms[j]))
                ranks[j] = rank if costs[j] < allowance else np.float32(np.inf)
            bar = kept_rank[worst]
            for j in range(len(marks)):
                if ranks[j] < bar:
                    slot, rest = worst, left[state] ^ marks[j]
                    for other in range(beam):
                        if kept_left[other] == rest:
                            slot = other
                    undoes = rest == 0
                    for i in range(level):
                        undoes |= paths[state, i] == j
                    if not undoes and ranks[j] < kept_rank[slot]:
                        kept_rank[slot], kept_left[slot], parent[slot], child[slot] = ranks[j], rest, state, j
                        bar = np.float32(-1)
                        for other in range(beam):
                            if kept_rank[other] > bar:
                                worst, bar = other, kept_rank[other]
        order = np.argsort(kept_rank)[: (kept_rank < np.inf).sum()]
        paths, left, spent = (paths[parent[order]], kept_left[order], spent[parent[order]] + costs[child[order]])
        paths[:, level] = child[order]
        for state in range(len(order)):
            best = _complete(faults, found, paths[state, : level + 3], left[state], spent[state], best)
        patience -= best < np.inf
        if not len(order) or patience == 0:
            break
    return best, guess_cost


@kernel
def _solve(
    faults: Faults, guides: Guides, effort: Effort, syndrome: Array, mark: np.uint64, found: _Found, flips: Array
) -> tuple[float, int]:
    found.used[0], best, path = 0, np.inf, np.empty(2, np.int64)
    path[0] = _first_with(faults.marks, faults.starts, mark)
    while 0 <= path[0] < len(faults.marks) and faults.marks[path[0]] == mark:
        best = min(best, _record(faults, found, path[:1]))
        path[0] += 1
    best = _complete(faults, found, path, mark, 0.0, best)
    if best > 3 * effort.cheap_fault:
        root = np.zeros(len(guides.columns), np.uint64)
        for byte in range(len(syndrome)):
            root ^= guides.tables[byte, syndrome[byte]]
        short = best < np.inf
        best, guess_cost = _beam_search(
            faults, guides, effort, max(1, effort.beam // 8), root, mark, found, best, flips
        )
        if not short and (best == np.inf or found.sizes[found.costs[: found.used[0]].argmin()] > 3):
            best, guess_cost = _beam_search(faults, guides, effort, effort.beam, root, mark, found, best, flips)
        if best == np.inf:
            return guess_cost, GUESSED
    count = found.used[0]
    odds = np.exp(best - found.costs[:count])
    winner, most = 0, 0.0
    for i in range(count):
        total = 0.0
        for other in range(count):
            if found.classes[other] == found.classes[i]:
                total += odds[other]
        if total > most or (total == most and odds[i] > odds[winner]):
            winner, most = i, total
    flips[:] = found.flips[winner]
    return best - np.log(most), found.sizes[winner]


@kernel
def search(
    faults: Faults, guides: Guides, effort: Effort, syndromes: Array, known: Array, memo: Answers, out: Answers
) -> None:
    """Answer rows of syndrome bytes. `memo` holds the answers for the marks in `known`, by low bits."""
    most, words, tables = _MOST_EXPLANATIONS, faults.flips.shape[1], faults.mark_tables
    found = _Found(
        np.zeros(1, np.int64), np.zeros(most, np.uint64), np.zeros(most, np.uint64),
        np.zeros(most), np.zeros(most, np.int64), np.zeros((most, words), np.uint64),
    )  # fmt: skip
    memo_flips, memo_costs, memo_sizes = memo
    flips, costs, sizes = out
    for shot in range(len(syndromes)):
        mark = np.uint64(0)
        for byte in range(syndromes.shape[1]):
            mark ^= tables[byte, syndromes[shot, byte]]
        if mark:
            slot = mark & np.uint64(len(known) - 1)
            if known[slot] != mark:
                known[slot] = 0
                answer = _solve(faults, guides, effort, syndromes[shot], mark, found, memo_flips[slot])
                memo_costs[slot], memo_sizes[slot], known[slot] = answer[0], answer[1], mark
            costs[shot], sizes[shot] = memo_costs[slot], memo_sizes[slot]
            for word in range(words):
                flips[shot, word] = memo_flips[slot, word]


@kernel
def price(faults: Faults, marks: Array, classes: Array, chosen: Array, unknown_cost: float) -> Array:
    """For each row of `chosen` single errors, the cost of faults with the same effect.

    Two errors are replaced by one fault for as long as that lowers the cost.
    """
    known, starts, kinds, fault_costs = faults.marks, faults.starts, faults.classes, faults.costs
    present = faults.present
    shift = np.uint64(64 - popcount(np.uint64(len(present) - 1)))

    def cost_of(mark: np.uint64, kind: np.uint64) -> float:
        i = _first_with(known, starts, mark) if present[mark >> shift] else -1
        while 0 <= i < len(known) and known[i] == mark:
            if kinds[i] == kind:
                return float(fault_costs[i])
            i += 1
        return np.inf

    totals = np.zeros(len(chosen))
    for shot in range(len(chosen)):
        members = np.flatnonzero(chosen[shot])
        mark, kind, cost = marks[members], classes[members], np.empty(len(members))
        for a in range(len(members)):
            cost[a] = min(unknown_cost, cost_of(mark[a], kind[a]))
        merging = True
        while merging:
            merging = False
            for a in range(len(members)):
                for b in range(a + 1, len(members)):
                    if cost[a] and cost[b]:
                        joint = cost_of(mark[a] ^ mark[b], kind[a] ^ kind[b])
                        if joint < cost[a] + cost[b]:
                            mark[a], kind[a] = mark[a] ^ mark[b], kind[a] ^ kind[b]
                            cost[a], cost[b], merging = joint, 0, True
        totals[shot] = cost.sum()
    return totals
