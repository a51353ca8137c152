import numpy as np
import pytest
from scipy import optimize, stats

import qrmft
from qrmft import failure_curve, pseudo_threshold, threshold
from qrmft.stats.estimate import proportion, ratio

from helpers import FALSE_ALARM, code_metadata, row

REPEATS = 300
LEAST = stats.binom.ppf(100 * FALSE_ALARM, REPEATS, 0.95)


def steane(p):
    q = 1 - p
    return 21 * p**2 * q**5 + 7 * p**3 * q**4 + 28 * p**4 * q**3 + 7 * p**6 * q + p**7


def rows(function, ps, shots, rng=None, code="pqrm:1,3", experiment="capacity-x", **more):
    draw = rng.binomial if rng else lambda n, rate: round(n * rate)
    return [
        row(shots, draw(shots, function(p)), p=float(p), experiment=experiment, **code_metadata(code), **more)
        for p in ps
    ]


@pytest.mark.parametrize(
    ("experiment", "code", "p"), [("capacity-x", "pqrm:1,3", 0.0645962), ("capacity-z", "pzqrm:1,4", 0.0109302)]
)
def test_pseudo_thresholds_exact_and_sampled(experiment, code, p):
    (exact,) = pseudo_threshold(failure_curve(experiment, code, p="1e-3:0.2:7", workers=0))
    assert exact.kind == "exact" and exact.p == pytest.approx(p, abs=1e-7)
    (sampled,) = pseudo_threshold(
        failure_curve(experiment, code, p="1e-3:0.2:12", method="sampled", precision=0.03, workers=0, seed=1)
    )
    assert sampled.kind == "sampled" and abs(sampled.p - p) < sampled.high - sampled.low < 0.2 * p


@pytest.mark.slow
@pytest.mark.parametrize(("ps", "shots"), [(np.geomspace(0.01, 0.2, 7), 20_000), (np.linspace(0.03, 0.12, 10), 4000)])
def test_pseudo_threshold_intervals_hold_the_truth(ps, shots):
    rng = np.random.default_rng(0)
    found = [pseudo_threshold(rows(steane, ps, shots, rng))[0] for _ in range(REPEATS)]
    assert LEAST <= sum(f.low <= 0.0645962 <= f.high for f in found) < REPEATS


@pytest.mark.slow
def test_crossing_intervals_hold_the_truth():
    ps, rng = np.round(np.linspace(0.05, 0.17, 7), 3), np.random.default_rng(1)
    curves = [failure_curve("capacity-x", code, p=ps, workers=0) for code in ("pqrm:1,3", "pqrm:2,5")]
    (exact,) = threshold(curves)
    larger = {point.p: point.rate for point in curves[1]}
    assert steane(exact.p) == pytest.approx(
        failure_curve("capacity-x", "pqrm:2,5", p=exact.p, workers=0)[0].rate, rel=1e-4
    )
    found = [
        threshold(rows(steane, ps, 50_000, rng) + rows(larger.get, ps, 50_000, rng, "pqrm:2,5"))[0]
        for _ in range(REPEATS)
    ]
    assert LEAST <= sum(f.low <= exact.p <= f.high for f in found) < REPEATS


@pytest.mark.slow
def test_the_finite_size_fit_recovers_a_planted_threshold():
    rng, data = np.random.default_rng(2), []
    for code, d in (("pqrm:1,3", 3), ("pqrm:2,5", 7), ("pqrm:3,7", 15)):
        data += rows(lambda p, d=d: 1 / (1 + 6 * (p / 0.1) ** -(d**0.6)), np.linspace(0.07, 0.13, 7), 10**6, rng, code)
    *pairs, fit = threshold(data)
    assert len(pairs) == 2 and fit.kind == "extrapolation" and "1/nu = 0.6" in fit.note
    assert abs(fit.p - 0.1) < fit.high - fit.low < 2e-3


@pytest.mark.parametrize(
    ("data", "note", "direction"),
    [
        (rows(steane, [0.01, 0.02], 10**6), "clearly above", 1),
        (rows(steane, [0.1, 0.2], 10**6), "clearly below", -1),
        (rows(steane, [0.4, 0.45], 10**6), "saturated", -1),
        (rows(steane, [0.06, 0.07], 100), "more shots", 0),
    ],
)
def test_no_number_without_a_bracket(data, note, direction):
    (found,) = pseudo_threshold(data)
    assert found.p is found.low is None and note in found.note
    assert direction in (0, np.sign(sum(found.next_p) / 2 - data[0].json_metadata["p"]))


def test_two_points_give_only_a_bracket():
    (found,) = pseudo_threshold(rows(steane, [0.01, 0.2], 10**6))
    assert (found.p, found.kind) == (None, "bound") and (found.low, found.high) == pytest.approx((0.01, 0.2))


def test_a_bare_encoder_has_a_slope_but_no_threshold():
    data = rows(steane, np.geomspace(1e-3, 0.2, 9), 10**9, experiment="zero")
    assert all(f.p is f.next_p is None and "no threshold" in f.note for f in pseudo_threshold(data) + threshold(data))
    assert qrmft.slopes(data)[0].slope.value == pytest.approx(2, abs=0.02)


def test_the_baseline_for_several_logical_qubits():
    (found,) = pseudo_threshold(rows(lambda p: 300 * p**2, np.geomspace(3e-3, 0.04, 8), 10**8, code="qrm:2,4"))
    assert found.p == pytest.approx(optimize.brentq(lambda p: 300 * p**2 - 1 + (1 - p) ** 6, 1e-3, 0.1), rel=1e-3)
    assert "1 - (1 - p)^6" in found.note


def test_ratio_intervals_hold_the_truth_and_zero_failures_give_a_bound():
    rng = np.random.default_rng(3)
    found = [
        ratio(proportion(rng.binomial(10**4, 0.03), 10**4), proportion(rng.binomial(10**4, 0.01), 10**4))
        for _ in range(REPEATS)
    ]
    assert LEAST <= sum(f.low <= 3 <= f.high for f in found) < REPEATS
    bound = ratio(proportion(0, 10**4), proportion(100, 10**4))
    assert bound.kind == "bound" and bound.low == 0 and bound.high < 0.05


def test_the_idle_level_at_which_the_winner_changes():
    data = []
    for idle, noise in ((0, "gate"), (0.3, "gate,idle=0.3"), (0.6, "gate,idle=0.6"), (1, "uniform")):
        for encoder, slope in (("row-reduced", 27 + 50 * idle), ("recursive", 51)):
            data += rows(
                lambda p, slope=slope: slope * p, [1e-4], 10**8, experiment="encode", encoder=encoder, noise=noise
            )
    (found,) = qrmft.idle_crossover(data)
    assert found.idle.low < 0.48 < found.idle.high < 0.5 and found.note.startswith("row-reduced wins below")
    assert found.idle.kind == "sampled"
    assert [c.winner for c in qrmft.compare_encoders(data)] == ["row-reduced"] * 2 + ["recursive"] * 2
    assert qrmft.idle_crossover(data[:4])[0].idle is None


def test_a_change_of_winner_between_exact_rates_is_not_called_sampled():
    def curves(*noises):
        encoders = ("recursive", "row-reduced")
        return [
            failure_curve("zero", "steane", name, noise, p=1e-3, workers=0) for name in encoders for noise in noises
        ]

    (found,) = qrmft.idle_crossover(curves("gate", "gate,idle=0.5", "uniform"))
    assert found.idle.kind == "extrapolation"
    at_limits = qrmft.compare_encoders(curves(f"gate,idle={found.idle.low}", f"gate,idle={found.idle.high}"))
    assert {comparison.winner for comparison in at_limits} == {"recursive", "row-reduced"}


def test_results_become_a_frame():
    data = [
        row(1000, 9, discards=100, p=0.1, **code_metadata("qrm:2,4")),
        failure_curve("zero", "pqrm:1,3", p=1e-2, workers=0),
    ]
    frame = qrmft.to_frame(data)
    assert frame.rate.tolist() == pytest.approx([0.01, 6.83523e-3], rel=1e-5)
    assert frame.kind.tolist() == ["sampled", "exact"] and frame.code[0] == "qrm:2,4 [[16,6,4]]"


@pytest.mark.parametrize(("low", "high", "count"), [(1e-3, 0.1, 3), (1e-4, 0.3, 7), (0.02, 0.12, 3), (0.01, 0.3, 5)])
def test_many_shots_on_a_coarse_grid_do_not_hide_the_interpolation_error(low, high, count):
    (found,) = pseudo_threshold(rows(steane, np.geomspace(low, high, count), 10**12))
    assert found.low < 0.0645962 < found.high


def test_odd_metadata_gives_notes_and_not_errors():
    odd = {"experiment": "cnot-exrec", "noise": "mine", "idle": "yes", "family": ["a"], "n": None, "k": 1}
    data = [row(1000, 10, p=p, **odd) for p in (0.01, 0.1)]
    assert "no baseline" in pseudo_threshold(data)[0].note and threshold(data)[0].p is None
