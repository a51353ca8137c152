"""The interval on the acceptance of ancillas whose parts are retried apart."""

import numpy as np
import pytest
from scipy import stats

from qrmft.stats.estimate import acceptance

from helpers import FALSE_ALARM, row

REPEATS = 200
ROUNDS = 5000


def sampled_row(rng, parts, part_acceptance, other_acceptance):
    """The counts of a round whose zero state has parts and a join that always passes, and whose plus state has none."""
    at_parts = rng.geometric(part_acceptance, (ROUNDS, parts)).astype(float)
    at_zero = at_parts.prod(axis=1)
    at_plus = rng.geometric(other_acceptance, ROUNDS)
    counts = {
        "ancillas": 2 * ROUNDS,
        "ancilla_attempts": int(at_zero.sum() + at_plus.sum()),
        "part_attempts": int(at_parts.sum()),
    }
    if parts > 2:
        counts["ancilla_retries_squared"] = int(((at_zero - 1) ** 2).sum())
    return row(ROUNDS, 0, counts=counts)


@pytest.mark.parametrize(("parts", "part_acceptance"), [(2, 0.5), (6, 0.1), (6, 0.9), (20, 0.85), (4, 1e-6)])
def test_the_interval_holds_the_truth_for_any_number_of_parts(parts, part_acceptance):
    rng = np.random.default_rng(5)
    found = [acceptance(sampled_row(rng, parts, part_acceptance, 0.5)) for _ in range(REPEATS)]
    truth = 2 / (part_acceptance**-parts + 1 / 0.5)
    covered = sum(estimate.low <= truth <= estimate.high for estimate in found)
    assert covered >= stats.binom.ppf(FALSE_ALARM, REPEATS, 0.95)
    assert np.median([estimate.high / estimate.low for estimate in found]) < 1.6
