"""A plan, a results file and a curve file written by version 0.1 open whole and continue."""

import shutil

import pytest

import qrmft

from helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::qrmft.QrmftWarning")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests" / "released", tmp_path / "released")


def test_a_plan_extends_its_results_but_for_a_revised_decoders(folder):
    old = {row.strong_id: row for row in qrmft.read_stats(folder / "results.csv")}
    new = qrmft.run_sweep(folder / "plan.toml", max_shots=2100, workers=0)
    assert len(old) == len(new) == 46
    for row in new:
        assert row.shots == 2100 and (row.strong_id in old) == (row.decoder == "rm-list")
        assert row.strong_id not in old or 0 <= row.errors - old[row.strong_id].errors <= 100
    assert len(both := qrmft.read_stats(folder / "results.csv")) == 46 + 8
    assert {"1", "2"} <= {one.label.split("revision ")[-1][0] for one in qrmft.compare_encoders(both)}


def test_a_curve_file_opens_and_continues(folder):
    _, before, exact = qrmft.read_curves(folder / "curves.json")
    assert (before[0].rate, before[0].low) == pytest.approx((1.408e-3, 1.24e-3), rel=4e-3)
    assert (exact[0].rate, exact[0].kind) == (pytest.approx(8.32194e-05), "exact")
    run = {"p": [0.002, 0.01], "method": "sampled", "workers": 0, "seed": 1, "out": folder / "curves.json"}
    assert qrmft.failure_curve("steane-ec", "steane", **run).points == before.points
    assert qrmft.failure_curve("steane-ec", "steane", precision=0.05, **run)[0].within(0.05)
    assert len(qrmft.read_curves(folder / "curves.json")) == 3
