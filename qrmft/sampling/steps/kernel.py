"""The kernel that draws one step's faults for a batch of shots, and redraws a preparation until it passes.

`table.py` defines the streams, the parts and the join, and sure failures. From the outside in:

- `draw_step` goes through the shots, and applies the faults that were drawn;
- `_prepare` starts the whole preparation again until the join passes;
- `_retry_stream` tries one part again until it passes;
- `_attempt` draws one attempt at it.

This is the hottest loop of a memory. Its pieces are inlined and count no references, and each shot's random state is
passed in and handed back, so that it stays in a register. Unsigned indices spare numba its test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from qrmft._arrays import Indices, Mask, RandomStates, Reals, Words
from qrmft._jit import inlined, kernel, lean_kernel
from qrmft.sampling.draws import STEP, UnsignedIndices, mix, pick, poisson, uniform
from qrmft.sampling.steps.table import CANCELLING_PAIR, JOIN_CHECKS, NO_FAULT, PART_CHECKS, DrawTable

WHOLE_ATTEMPTS, SQUARED_RETRIES, JOINS, PASSES, PARTS = range(5)
"""The entries of a *tally*, which counts the work of preparing one state over all the shots of a batch.

- `WHOLE_ATTEMPTS` estimates the attempts needed if any rejection restarted everything. Parts pass independently, so
  each attempt at the join adds the product of the attempts that its parts took.
- `SQUARED_RETRIES` sums the square of each state's whole attempts beyond its first, which bounds their variance. It is
  kept only for a state of over two parts: see `stats/estimate.py`.
- `JOINS` counts the attempts at the join, and `PASSES` the accepted states.
- From `PARTS` on come the attempts at each part, and then the passes of each.

The entries are whole numbers held as floats, because that product can be too large for an integer of 64 bits.
"""

_REJECTED = -1  # in place of a number of faults


class Attempt(NamedTuple):
    """The faults of one attempt at a part or at the join.

    Attributes:
        fault_count: How many there are.
        passed: Whether they trip no check of a part.
        join_hash: The syndrome hash of the join's checks that they trip.
    """

    fault_count: int
    passed: bool
    join_hash: np.uint64


@kernel
def seeds(key: np.uint64, first: int, shots: int) -> RandomStates:
    """RandomStates[shots]: the starting state of each shot from number `first` on, under a key.

    Reference: `test_each_shot_has_its_own_splitmix64_stream` in tests/protocols/test_draw_step.py.
    """
    states = np.empty(shots, np.uint64)
    for shot in range(shots):
        states[shot] = mix(mix(np.uint64(first + shot) * STEP) ^ key)
    return states


@kernel
def random_words(states: RandomStates, count: int) -> Words:
    """Words[shots, count]: the next so many random words of each shot.

    Args:
        states: RandomStates[shots], which are moved on.

    Reference: `test_each_shot_has_its_own_splitmix64_stream` in tests/protocols/test_draw_step.py.
    """
    words = np.empty((len(states), count), np.uint64)
    for shot in range(len(states)):
        for word in range(count):
            states[shot] += STEP
            words[shot, word] = mix(states[shot])
    return words


@inlined
def strike(errors: Words, rows: Indices, shot: int, effects: Words, fault: np.uint64, summed: int) -> None:
    """Apply one fault to one shot: add its first `summed` words to the frame, and set the heralds in the rest.

    Args:
        errors: Words[rows, shots], the frames and heralds of a batch.
        rows: Indices[words], the row of `errors` for each word of an effect.
        effects: Words[faults, words], as in `DrawTable`.

    Reference: `test_the_log_lists_the_faults_that_were_applied` in tests/protocols/test_draw_step.py.
    """
    for word in range(summed):
        errors[np.uint64(rows[word]), shot] ^= effects[fault, word]
    for word in range(summed, len(rows)):
        errors[np.uint64(rows[word]), shot] |= effects[fault, word]


@inlined
def _part_count(table: DrawTable) -> int:
    """The number of parts, which is also the number of the join's stream. The unflagged stream is the next.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    streams = len(table.bounds) - 1
    return streams - 2


@inlined
def _draw_cancelling_pair(
    table: DrawTable, stream: int, state: np.uint64, drawn: UnsignedIndices, filled: int
) -> tuple[np.uint64, Attempt]:
    """Draw two faults of a part, given that they trip the same checks of it. Returns the new state and the attempt.

    Args:
        drawn: UnsignedIndices[room], which gets the faults from entry `filled` on.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    start = table.bounds[stream]
    size = table.bounds[stream + 1] - start
    state += STEP
    first = pick(table.pair_keep, table.pair_alias, start, size, state)

    # Walk along the faults that are like the first. The last of them takes whatever rounding leaves over.
    group = table.first_alike[first]
    second = group
    state += STEP
    level = uniform(state)
    while level >= table.share[second] and second + 1 < len(table.share) and table.first_alike[second + 1] == group:
        level -= table.share[second]
        second += 1

    drawn[filled] = first
    drawn[filled + 1] = second
    return state, Attempt(
        2, True, table.syndrome_hashes[first, JOIN_CHECKS] ^ table.syndrome_hashes[second, JOIN_CHECKS]
    )


@inlined
def _draw_faults(
    table: DrawTable, stream: int, count: int, state: np.uint64, drawn: UnsignedIndices, filled: int
) -> tuple[np.uint64, Attempt]:
    """Draw `count` independent faults of a stream. Returns the new state and the attempt.

    Args:
        drawn: UnsignedIndices[room], which gets the faults from entry `filled` on.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    start = table.bounds[stream]
    size = table.bounds[stream + 1] - start
    part_hash = np.uint64(0)
    join_hash = np.uint64(0)
    for entry in range(filled, filled + count):
        state += STEP
        fault = pick(table.keep, table.alias, start, size, state)
        drawn[np.uint64(entry)] = fault
        part_hash ^= table.syndrome_hashes[fault, PART_CHECKS]
        join_hash ^= table.syndrome_hashes[fault, JOIN_CHECKS]
    return state, Attempt(count, part_hash == 0, join_hash)


@inlined
def _attempt(
    table: DrawTable, stream: int, state: np.uint64, drawn: UnsignedIndices, filled: int
) -> tuple[np.uint64, Attempt]:
    """Draw an attempt that is not a sure failure. Returns the new state and the attempt.

    Args:
        drawn: UnsignedIndices[room], which gets the faults from entry `filled` on.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    state += STEP
    level = uniform(state)
    if level < table.outcomes[stream, NO_FAULT]:
        return state, Attempt(0, True, np.uint64(0))
    if level < table.outcomes[stream, CANCELLING_PAIR]:
        return _draw_cancelling_pair(table, stream, state, drawn, filled)
    count = 1
    while level >= table.outcomes[stream, np.uint64(CANCELLING_PAIR + count)]:
        count += 1
    return _draw_faults(table, stream, count, state, drawn, filled)


@inlined
def _retry_stream(
    table: DrawTable, stream: int, most_attempts: int, state: np.uint64, drawn: UnsignedIndices, filled: int
) -> tuple[np.uint64, int, Attempt]:
    """Attempt a part until it passes, up to a limit. Returns the new state, the number of attempts, and the last.

    The join's faults trip no check of a part, so its stream is drawn just once.

    Args:
        drawn: UnsignedIndices[room], which gets the last attempt's faults from entry `filled` on.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    run_scale = table.run_scale[stream]
    attempts = 0
    while attempts < most_attempts:
        if run_scale:
            # The length of a run of sure failures is geometric, and a logarithm is cheaper than its branches.
            state += STEP
            attempts += int(min(np.log(1 - uniform(state)) * run_scale, most_attempts))
            if attempts >= most_attempts:
                break
        attempts += 1
        state, attempt = _attempt(table, stream, state, drawn, filled)
        if attempt.passed:
            return state, attempts, attempt
    return state, most_attempts, Attempt(0, False, np.uint64(0))


@inlined
def _prepare(
    table: DrawTable, tries: int, state: np.uint64, drawn: UnsignedIndices, tally: Reals
) -> tuple[np.uint64, int]:
    """Draw the flagged faults of an accepted state. Returns the new state, and how many there are or `_REJECTED`.

    It gives up once `tries` attempts have been rejected, at the parts and the join together.

    Args:
        drawn: UnsignedIndices[room], which gets the faults.
        tally: Reals[entries], to which the attempts are added.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    parts = _part_count(table)
    rejections = 0
    while rejections < tries:
        filled = 0
        join_hash = np.uint64(0)
        whole_attempts = 1.0
        parts_passed = True
        for stream in range(parts + 1):
            state, attempts, attempt = _retry_stream(table, stream, tries - rejections, state, drawn, filled)
            rejections += attempts - 1
            whole_attempts *= attempts
            if stream < parts:
                tally[PARTS + stream] += attempts
                tally[PARTS + parts + stream] += attempt.passed
            if not attempt.passed:
                parts_passed = False
                break
            filled += attempt.fault_count
            join_hash ^= attempt.join_hash
        tally[WHOLE_ATTEMPTS] += whole_attempts

        state += STEP
        if not parts_passed:
            break
        tally[JOINS] += 1
        if join_hash == 0 and (table.survival == 1 or uniform(state) < table.survival):
            return state, filled
        rejections += 1
    return state, _REJECTED


@inlined
def _draw_unflagged(table: DrawTable, state: np.uint64, drawn: UnsignedIndices, filled: int) -> tuple[np.uint64, int]:
    """Draw the faults that trip no check. Returns the new state, and how many entries of `drawn` are now filled.

    Args:
        drawn: UnsignedIndices[room], which gets the faults from entry `filled` on.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    stream = _part_count(table) + 1
    start = table.bounds[stream]
    size = table.bounds[stream + 1] - start
    state += STEP
    for _ in range(poisson(table.cumulative, stream, state)):
        state += STEP
        drawn[np.uint64(filled)] = pick(table.keep, table.alias, start, size, state)
        filled += 1
    return state, filled


@lean_kernel
def draw_step(
    table: DrawTable,
    states: RandomStates,
    alive: Mask,
    tries: int,
    errors: Words,
    rows: Indices,
    tally: Reals,
    log: Indices,
    ends: Indices,
    drawn: UnsignedIndices,
) -> None:
    """Draw one step's faults for each live shot, given that they pass the step's checks, and apply them.

    Args:
        table: The step's faults.
        states: RandomStates[shots], which are moved on.
        alive: Mask[shots]. A shot is no longer alive if it has `tries` attempts rejected.
        tries: At least 1.
        errors: Words[rows, shots], the frames and heralds that the faults are applied to.
        rows: Indices[words], the row of `errors` for each word of an effect.
        tally: Reals[entries], to which the work is added: see `WHOLE_ATTEMPTS`.
        log: Indices[any], which gets the faults that were applied, shot after shot, as far as it has room.
        ends: Indices[shots or 0], which gets the length of the log after each shot.
        drawn: UnsignedIndices[table.cumulative.size], scratch space for the faults of one shot.

    Reference: `exact_outcomes` in tests/protocols/test_draw_step.py.
    """
    parts = _part_count(table)
    flagged_faults = table.bounds[parts + 1]
    can_be_rejected = flagged_faults > 0 or parts > 0 or table.survival < 1
    logged = 0
    for shot in range(len(states)):
        state = states[shot]
        count = _REJECTED
        if alive[shot] and can_be_rejected:
            earlier_attempts = tally[WHOLE_ATTEMPTS]
            state, count = _prepare(table, tries, state, drawn, tally)
            if parts > 2:
                retries = tally[WHOLE_ATTEMPTS] - earlier_attempts - 1
                tally[SQUARED_RETRIES] += retries**2
        elif alive[shot]:
            count = 0
            tally[WHOLE_ATTEMPTS] += 1
            tally[JOINS] += 1

        if count == _REJECTED:
            alive[shot] = False
        else:
            tally[PASSES] += 1
            state, count = _draw_unflagged(table, state, drawn, count)
            for entry in range(count):
                strike(errors, rows, shot, table.effects, drawn[entry], table.summed)
                if logged < len(log):
                    log[logged] = drawn[entry]
                    logged += 1
        states[shot] = state
        if len(ends):
            ends[shot] = logged
