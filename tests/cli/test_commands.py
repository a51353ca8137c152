import json
import subprocess
import sys
from pathlib import Path

import pytest
import sinter

import qrmft
from qrmft.cli import main

from helpers import agrees, code_metadata, row, same_rate


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        result = main(command.split())
        captured = capsys.readouterr()
        assert result == status, captured.err
        return captured.err if status else captured.out

    return run


def sinter_command(*arguments):
    subprocess.run([Path(sys.executable).with_name("sinter"), *map(str, arguments)], check=True, timeout=250)


@pytest.mark.slow
def test_sweep_then_every_reader(run):
    table = run(
        "sweep --CODE pqrm:1,3 --p 1e-3 1e-2 --max_shots 1e5 --workers 0 --per-qubit --out r.csv --plot r.png --seed 1"
    )
    assert table.count("[[7,1,3]]") == 4 and "95% interval" in table
    assert "no threshold" in run("threshold r.csv")
    assert "recursive / row-reduced" in run("compare r.csv") and "logical qubit" in run("compare r.csv")
    assert len(json.loads(run("threshold r.csv --json --where encoder=recursive"))["slopes"]) == 1
    run("plot r.csv --out again.pdf")
    sinter_command("plot", "--in", "r.csv", "--x_func", "m.p", "--group_func", "m.encoder", "--out", "s.png")
    assert all(Path(name).stat().st_size > 5000 for name in ("r.png", "again.pdf", "s.png"))


@pytest.mark.slow
def test_exported_circuits_run_under_plain_sinter(run):
    run("circuits --experiment zero steane-ec --code pqrm:1,3 --encoder recursive --noise gate,h=0 --p 1e-2 --out c")
    sinter_command(
        "collect", "--circuits", *Path("c").iterdir(), "--decoders", "rm-list", "fault-search",
        "--custom_decoders_module_function", "qrmft:sinter_decoders", "--metadata_func", "auto",
        "--postselect_detectors_with_non_zero_4th_coord", "--max_shots", 100_000, "--max_errors", 100_000,
        "--processes", 1, "--save_resume_filepath", "s.csv", "--quiet",
    )  # fmt: skip
    results = qrmft.read_stats("s.csv")
    assert len(results) == 4
    for stats in results:
        name, kept = stats.json_metadata["experiment"], stats.shots - stats.discards
        exact = qrmft.failure_curve(name, "pqrm:1,3", noise="gate,h=0", p=1e-2, decoder=stats.decoder, workers=0)
        assert agrees(stats.errors, kept, exact[0].rate)
    assert "gate,h=0 noise" in run("threshold s.csv")
    theirs = next(s for s in results if s.discards and s.decoder == "rm-list")
    (ours,) = qrmft.run_sweep(circuit=(path := next(Path("c").glob("*steane*"))), max_shots=1e5, workers=0, seed=1)
    assert same_rate(ours.errors, ours.shots, theirs.errors, theirs.shots - theirs.discards)
    path.write_text(path.read_text()[:-40])
    assert "cut short" in run(f"sweep --circuit {path}", 2)


@pytest.mark.slow
def test_curve_and_faults_as_json(run):
    (point,) = json.loads(
        run("curve --experiment zero --code pqrm:2,5 --encoder recursive --p 1e-4 --workers 0 --json")
    )
    assert (point["p"], point["rate"], point["low"], point["high"]) == pytest.approx(
        [1e-4] + [2.67025e-7] * 3, rel=1e-5
    )
    (report,) = json.loads(run("faults --code qrm:2,4 --encoder recursive --json --plot f.png"))
    assert report["coefficients"][0] == pytest.approx(53 / 3) and Path("f.png").exists()
    printed = run("faults --experiment verified-zero --code pqrm:1,3")
    assert "fault tolerant to order 1 (exhaustive), that is, against one fault" in printed


@pytest.mark.slow
def test_describing_codes(run):
    assert "T-dagger" in run("info pzqrm:1,4")
    assert "1989" in run("tables") and "20.3515625" in run("tables")
    assert "OPENQASM" in run("encoder pqrm:1,3 --encoder optimized --state plus --format qasm")
    assert "E_d = 7.0625" in run("spread qrm:2,4 --plot s.svg")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sweep --code qrm:1,4", "use qrm:2,4"),
        ("sweep --max-shot 5", "Did you mean --max-shots"),
        ("sweep --p", "expected at least one"),
        ("sweep --code qrm:5,11", "up to m = 10"),
        ("encoder qrm:9,17", "at most 16"),
        ("encoder qrm:8,16 --encoder naive", "5,000,000"),
        ("sweep --p 1e-3,1e-2", "with spaces"),
        ("sweep my.stim", "--encoder"),
        ("sweep --p 2", "from 0 to 1"),
        ("sweep --decoder pymatching", "Use fault-search"),
        ("sweep --plot figure.csv", ".png"),
        ("sweep missing.toml", "Cannot read"),
        ("sweep --out .", "Cannot write"),
        ("sweep --workers 1000000", "memory"),
        ("curve --precision 0", "never reaches"),
        ("encoder qrm:2,4 --state even", "punctured"),
        ("plot missing.csv --out a.png", "Cannot read"),
        ("swep", "invalid choice"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, command, message):
    error = run(command, 2)
    assert message in error and error.count("\n") == 1 and not list(Path().iterdir())


def test_compare_counts_ties_apart_from_leads_that_rest_on_guesses(run):
    point = {"experiment": "encode", "noise": "gate", "decoder": "fault-search", **code_metadata("qrm:2,4")}
    rows = [row(1e6, 1000, encoder="recursive", p=p, **point) for p in (1e-4, 2e-4, 3e-4)]
    rows += [
        row(1e6, 2000, encoder="row-reduced", p=1e-4, **point),
        row(1e6, 1010, encoder="row-reduced", p=2e-4, **point),
        row(1e6, 2000, encoder="row-reduced", p=3e-4, counts={"fallbacks": 1500}, **point),
    ]
    Path("rows.csv").write_text("\n".join([sinter.CSV_HEADER, *(each.to_csv_line() for each in rows), ""]))
    printed = " ".join(run("compare rows.csv").split())
    assert (
        "recursive fails less at 1, row-reduced at 0, and 1 are too close to call. At 1 more, the decoder's" in printed
    )
