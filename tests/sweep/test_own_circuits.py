import warnings

import numpy as np
import pytest
import sinter
import stim

import qrmft
from qrmft import QrmftWarning, run_sweep

from helpers import agrees, same_rate

HERE = {"workers": 0, "seed": 2}
COLOURED = stim.Circuit("""
X_ERROR(0.2) 0 1 2
M 0 1 2
DETECTOR(0,0,0,5) rec[-3] rec[-2]
DETECTOR(0,1,0,1) rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-3]
""")


def test_a_fourth_coordinate_postselects_with_a_note_unless_turned_off(tmp_path):
    run = {"circuit": COLOURED, "max_shots": 1e5, "out": tmp_path / "r.csv", **HERE}
    with pytest.warns(QrmftWarning, match="2 of its 2 detectors.*--no-postselect"):
        (kept,) = run_sweep(**run)
    assert agrees(kept.errors, 100_000, 0.2**3) and agrees(kept.discards, 100_000, 1 - 0.2**3 - 0.8**3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        (whole,) = run_sweep(**run, no_postselect=True)
        run_sweep(circuit=qrmft.build_experiment("verified-zero", "steane"), max_shots=10, **HERE)
    assert not whole.discards and agrees(whole.errors, 100_000, 0.2**3 + 3 * 0.2**2 * 0.8)
    assert len(qrmft.read_stats(tmp_path / "r.csv")) == 2


@pytest.mark.parametrize("name", ["pymatching", "pymatching-correlated"])
def test_matching_decodes_stims_surface_code_as_sinter_does(name):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    (ours,) = run_sweep(circuit=circuit, decoder=name, max_shots=1e5, **HERE)
    data, truth = circuit.compile_detector_sampler(seed=1).sample(100_000, separate_observables=True, bit_packed=True)
    compiled = sinter.BUILT_IN_DECODERS[name].compile_decoder_for_dem(
        dem=circuit.detector_error_model(decompose_errors=True)
    )
    theirs = np.any(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=data) != truth, axis=1).sum()
    assert same_rate(ours.errors, ours.shots, theirs, 100_000)


def test_matching_is_refused_on_our_codes_even_where_stim_decomposes():
    circuit = qrmft.build_experiment("zero", "steane")
    assert "^" in str(circuit.detector_error_model(decompose_errors=True))
    with pytest.raises(ValueError, match="at most two detectors"):
        run_sweep(circuit=circuit, decoder="pymatching", **HERE)
