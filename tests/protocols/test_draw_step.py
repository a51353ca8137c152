"""The step sampler's kernel, against exact sums over every set of a few faults."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from qrmft.sampling.draws import STEP, mix
from qrmft.sampling.steps.faults import StepFaults
from qrmft.sampling.steps.kernel import (
    JOINS,
    PARTS,
    PASSES,
    SQUARED_RETRIES,
    WHOLE_ATTEMPTS,
    draw_step,
    random_words,
    seeds,
)

from helpers import agrees

SHOTS = 200_000


class Fault(NamedTuple):
    stream: int
    part_checks: int
    join_checks: int
    effect: int
    rate: float


# Two parts, a join and the unflagged stream. Some pairs cancel, and so do three faults of the first part.
FAULTS = [
    Fault(0, 0b001, 0, 0b0001, 0.30),
    Fault(0, 0b001, 1, 0b0010, 0.10),
    Fault(0, 0b010, 0, 0b0100, 0.25),
    Fault(0, 0b011, 0, 0b1000, 0.20),
    Fault(1, 0b100, 1, 0b0011, 0.15),
    Fault(1, 0b100, 0, 0b0110, 0.35),
    Fault(2, 0b000, 1, 0b1100, 0.20),
    Fault(3, 0b000, 0, 0b0001, 0.05),
]


def exact_outcomes(faults):
    """For each effect, the chance that one attempt passes every check and has it."""
    chances = Counter()
    for strikes in itertools.product((False, True), repeat=len(faults)):
        chance = 1.0
        total = np.zeros(3, int)
        for fault, is_odd in zip(faults, strikes, strict=True):
            odd_chance = -np.expm1(-2 * fault.rate) / 2
            chance *= odd_chance if is_odd else 1 - odd_chance
            if is_odd:
                total ^= (fault.part_checks, fault.join_checks, fault.effect)
        if not total[:2].any():
            chances[int(total[2])] += chance
    return chances


def step_faults(survivals):
    return StepFaults.of(
        np.array([fault.rate for fault in FAULTS]),
        np.array([fault.effect for fault in FAULTS], np.uint64).reshape(-1, 1, 1),
        syndrome_hashes=np.array([(fault.part_checks, fault.join_checks) for fault in FAULTS], np.uint64),
        streams=np.array([fault.stream for fault in FAULTS]),
        cnots=np.ones(3, np.int64),
        survivals=np.array(survivals),
    )


class Drawn(NamedTuple):
    alive: np.ndarray
    errors: np.ndarray
    tally: np.ndarray
    log: np.ndarray
    ends: np.ndarray


def draw(faults, shots, tries):
    table = faults.table
    rows = np.arange(table.effects.shape[1])
    alive = np.ones(shots, bool)
    errors = np.zeros((len(rows), shots), np.uint64)
    tally = np.zeros(PARTS + 2 * len(faults.cnots))
    log = np.zeros(10 * shots, np.int64)
    ends = np.zeros(shots, np.int64)
    scratch = np.empty(table.cumulative.size, np.uint64)
    draw_step(table, seeds(np.uint64(1), 0, shots), alive, tries, errors, rows, tally, log, ends, scratch)
    return Drawn(alive, errors, tally, log, ends)


@pytest.mark.parametrize("survivals", [(1.0, 1.0, 1.0), (0.9, 0.7, 0.8)])
@pytest.mark.parametrize("tries", [1, 1000])
def test_accepted_states_have_the_exact_distribution(tries, survivals):
    exact = exact_outcomes(FAULTS)
    passes_checks = sum(exact.values())
    drawn = draw(step_faults(survivals), SHOTS, tries)
    accepted = drawn.errors[0][drawn.alive]
    assert agrees(len(accepted), SHOTS, passes_checks * np.prod(survivals) if tries == 1 else 1)
    for effect in range(16):
        assert agrees((accepted == effect).sum(), len(accepted), exact[effect] / passes_checks)
    assert not agrees((accepted == 0).sum(), len(accepted), exact_outcomes(FAULTS[-1:])[0])


def test_the_tally_gives_the_acceptance_of_each_part_of_the_join_and_of_the_whole():
    survivals = (0.9, 0.7, 0.8)
    tally = draw(step_faults(survivals), SHOTS, 1000).tally
    whole = sum(exact_outcomes(FAULTS).values()) * np.prod(survivals)
    join = whole
    for part in range(2):
        alone = [fault._replace(join_checks=0) for fault in FAULTS if fault.stream == part]
        acceptance = sum(exact_outcomes(alone).values()) * survivals[part]
        assert agrees(tally[PARTS + 2 + part], tally[PARTS + part], acceptance)
        join /= acceptance
    assert agrees(tally[PASSES], tally[JOINS], join)
    # The attempts for one state vary by less than twice their mean, so this is over four standard deviations.
    assert tally[PASSES] / tally[WHOLE_ATTEMPTS] == pytest.approx(whole, rel=0.02)


def parts_that_erasures_reject(parts, survival):
    """A preparation of like parts, each of which passes with this chance, and a join that always passes."""
    return StepFaults.of(
        np.array([0.1]),
        np.ones((1, 1, 1), np.uint64),
        syndrome_hashes=np.zeros((1, 2), np.uint64),
        streams=np.array([parts + 1]),
        cnots=np.ones(parts + 1, np.int64),
        survivals=np.array([survival] * parts + [1.0]),
    )


def test_the_tally_holds_more_attempts_than_an_integer_of_64_bits():
    tally = draw(parts_that_erasures_reject(8, 1e-3), 50_000, 10**6).tally
    # The attempts for one state vary by 16 times their mean, so this is over four standard deviations.
    assert tally[WHOLE_ATTEMPTS] / tally[PASSES] == pytest.approx(1e24, rel=0.3)


def test_the_tally_sums_the_squared_retries_of_a_state_of_over_two_parts():
    """The attempts at one part have the mean 2, and the mean square 6."""
    tally = draw(parts_that_erasures_reject(3, 0.5), SHOTS, 1000).tally
    # Their mean fourth power is 150, so a square varies by under ten times its mean, and this is four deviations.
    assert tally[SQUARED_RETRIES] / SHOTS == pytest.approx(6**3 - 2 * 2**3 + 1, rel=0.09)
    assert draw(parts_that_erasures_reject(2, 0.5), 100, 1000).tally[SQUARED_RETRIES] == 0


def test_the_log_lists_the_faults_that_were_applied():
    """The second word is a herald, which stays set when its fault strikes twice."""
    effects = np.array([[0b01, 0b1], [0b11, 0b1], [0b10, 0b0]], np.uint64)
    faults = StepFaults.unchecked(np.full(3, 0.7), effects[:, :, None], heralds=1)
    drawn = draw(faults, 200, 1)
    for shot, struck in enumerate(np.split(drawn.log, drawn.ends)[:-1]):
        errors, heralds = faults.table.effects[struck].T
        assert drawn.errors[0, shot] == np.bitwise_xor.reduce(errors)
        assert drawn.errors[1, shot] == heralds.any()


def test_each_shot_has_its_own_splitmix64_stream():
    key = 12345
    states = seeds(np.uint64(key), 10, 3)
    starts = [mix(np.uint64(mix(np.uint64(shot * int(STEP) % 2**64)) ^ key)) for shot in (10, 11, 12)]
    assert states.tolist() == starts
    later = [[(int(start) + draws * int(STEP)) % 2**64 for draws in (1, 2)] for start in starts]
    assert random_words(states, 2).tolist() == [[mix(np.uint64(state)) for state in row] for row in later]
    assert states.tolist() == [row[-1] for row in later]
