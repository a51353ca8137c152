"""A user's file serves wherever one of our encoders does, or is refused by its first failing check."""

import numpy as np
import pytest

import qrmft
from qrmft import build_encoder, encodes
from qrmft.encoders.export import export

from helpers import python

STEANE = "H 0 1 3\nCX 2 4 2 5\nCX 0 2 0 4 0 6 1 2 1 5 1 6 3 4 3 5 3 6\n"


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "my.stim"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", ["recursive", "row-reduced", "optimized"])
@pytest.mark.parametrize("code", ["qrm:2,4", "pqrm:2,4", "pzqrm:1,4", "rm:1,3", "zqrm:1,3"])
def test_exported_circuits_come_back_with_inputs_stated_or_inferred(tmp_path, code, name):
    ours = build_encoder(code, name)
    stated = build_encoder(code, saved(tmp_path, export(ours, "stim"), "utf-16"))
    assert stated.inputs == ours.inputs and stated.cnot_count == ours.cnot_count and stated.depth <= ours.depth
    path = saved(tmp_path, str(ours.circuit).replace("TICK", "").replace("\n", "\r\n"), "utf-8-sig")
    assert build_encoder(code, path).inputs == tuple(sorted(ours.inputs))
    assert all(encodes(build_encoder(code, path, state)) for state in (None, "zero", "plus"))


def test_a_textbook_circuit_is_layered_in_order_and_loses_no_gate(tmp_path):
    path = saved(tmp_path, "R 0 1 3 4 5 6\n" + STEANE)
    encoder = build_encoder("pqrm:1,3", str(path))
    assert encodes(encoder) and encoder.inputs == (2,) and encoder.depth == 7
    assert all(len(np.unique(layer)) == layer.size for layer in encoder.layers)
    for state, hadamards in (("zero", (0, 1, 3)), ("plus", (0, 1, 2, 3))):
        fed = build_encoder("pqrm:1,3", path, state)
        assert (fed.cnot_count, fed.hadamards, fed.written) == (11, hadamards, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*X and Z exchanged")
def test_a_states_circuit_serves_that_state_and_the_gadgets(tmp_path):
    path = saved(tmp_path, str(build_encoder("pqrm:2,5", state="zero").circuit))
    for experiment in ("zero", "steane-ec"):
        assert qrmft.build_experiment(experiment, "pqrm:2,5", path) == qrmft.build_experiment(experiment, "pqrm:2,5")
    with pytest.raises(ValueError, match="prepares the zero state only"):
        qrmft.build_experiment("encode", "pqrm:2,5", path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STEANE.replace(" 1 6", ""), r"X check 1 \(the monomial x_2, on qubits 1 2 5 6\) fails"),
        (STEANE.replace("2 4 2 5", "2 4"), "Z check"),
        ("# inputs: 4\n" + STEANE, "Z check 0"),
        ("# inputs: 0\n" + STEANE, "X check 0"),
        ("# inputs: two\n" + STEANE, "states its inputs"),
        ("R 2\n" + STEANE, "qubit 2 cannot be an input"),
        (STEANE + "H 0", "X check 0"),
        (STEANE + "X 0", "Z check 0"),
        ("X 2\n" + STEANE, "Z on the input 2 does not become a logical Z with sign"),
        (STEANE + "MPP X0*X1", "one- and two-qubit Clifford"),
        (STEANE + "M 7\nCX rec[-1] 0", "depends on one"),
        (STEANE + "M(0.1) 7", "--circuit"),
        (STEANE + "CX 0 1 0 1\n" * 3000, "limit"),
        ("# qubits: 0 1 2\n" + STEANE, "each of its 7 data qubits"),
        ("# qubits: 1 0 2 3 4 5 6\n" + STEANE, "fits without"),
        (STEANE + "DEPOLARIZE1(0.1) 0", "noiseless.*--circuit"),
        (STEANE + "CX 0 7", "uses qubit 7"),
        (STEANE + "CX 0", "line 4"),
        ("", "X check 0.*no gates"),
        ("TICK\n" * 50_000, "limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_wrong_circuit_is_refused_by_its_first_failing_check(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        build_encoder("pqrm:1,3", saved(tmp_path, text))


@pytest.mark.slow
def test_it_is_swept_and_compared_like_ours_and_edits_never_merge(tmp_path):
    saved(tmp_path, export(build_encoder("pqrm:1,3"), "stim"))
    plan = tmp_path / "plan.toml"
    plan.write_text(
        'code = "pqrm:1,3"\nencoder = ["recursive", "my.stim"]\np = 1e-2\nout = "r.csv"\nmax_shots = 1e5\nseed = 1'
    )
    (same,) = qrmft.compare_encoders(qrmft.run_sweep(plan, workers=1))
    assert same.encoders[1].startswith("my.stim@") and abs(same.ratio.value - 1) < same.ratio.high - same.ratio.low
    saved(tmp_path, STEANE)
    qrmft.run_sweep(plan, workers=0)
    assert [stats.shots for stats in qrmft.read_stats(tmp_path / "r.csv")] == [100_000] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "flags", "note"),
    [
        (str(build_encoder("steane", state="zero").circuit), "steane --experiment steane-ec --encoder", "exchanged"),
        ("H 0\nCX 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]", "tesseract --encoder recursive --logical", " H"),
    ],
    ids=["encoder", "logical"],
)
def test_a_note_on_a_file_is_given_once_and_by_no_worker(tmp_path, text, flags, note):
    """The points of the second noise find their steps built already, so their own copy of the file has told nothing."""
    grid = [*flags.split(), saved(tmp_path, text), "--noise", "gate", "uniform", "si1000", "--p", "1e-3"]
    run = python("-m", "qrmft.sweep", *grid, "--decoder", "rm-list", "--max-shots", 1e5, "--workers", 2)
    assert run.returncode == 0, run.stderr
    assert sum("my.stim" in line and note in line for line in run.stderr.splitlines()) == 1


def test_encoder_objects_and_circuits_work_where_names_do():
    built = build_encoder("pqrm:1,3")
    for choice in (built, built.circuit):
        assert qrmft.build_experiment("encode", "pqrm:1,3", choice) == qrmft.build_experiment("encode", "pqrm:1,3")
        (stats,) = qrmft.run_sweep(code="pqrm:1,3", encoder=choice, p=1e-2, max_shots=10, workers=0)
        assert "@" in stats.json_metadata["encoder"]
