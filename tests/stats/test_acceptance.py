"""The interval on the acceptance of ancillas whose parts are retried apart."""

import numpy as np
import pytest
from scipy import stats

from qrmft.stats.estimate import acceptance

from helpers import FALSE_ALARM, row

REPEATS = 200
ANCILLAS = 5000


def sampled_row(rng, parts, part_acceptance):
    """The counts of a memory, if every join passes."""
    attempts = rng.geometric(part_acceptance, (ANCILLAS, parts)).astype(float)
    counts = {
        "ancillas": ANCILLAS,
        "ancilla_attempts": int(attempts.prod(axis=1).sum()),
        "part_attempts": int(attempts.sum()),
        "parts_used": parts * ANCILLAS,
        "joins": ANCILLAS,
    }
    return row(ANCILLAS // 2, 0, counts=counts)


@pytest.mark.parametrize(("parts", "part_acceptance"), [(2, 0.05), (6, 0.1), (6, 0.9), (20, 0.85), (4, 1e-6)])
def test_the_interval_holds_the_truth_for_any_number_of_parts(parts, part_acceptance):
    rng = np.random.default_rng(5)
    found = [acceptance(sampled_row(rng, parts, part_acceptance)) for _ in range(REPEATS)]
    covered = sum(estimate.low <= part_acceptance**parts <= estimate.high for estimate in found)
    assert covered >= stats.binom.ppf(FALSE_ALARM, REPEATS, 0.95)
    assert all(estimate.high < 2 * estimate.low for estimate in found)
