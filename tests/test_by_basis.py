"""The error model that the study and the benchmarks give to matching."""

import pytest
import stim

from experiments.by_basis import split_by_basis


def effects(model):
    """For each set of detectors and observables, the chance that its errors flip it an odd number of times."""
    biases = {}
    for error in model.flattened():
        if error.type == "error":
            flipped = frozenset()
            for piece in error.target_groups():
                flipped ^= frozenset(piece)
            biases[flipped] = biases.get(flipped, 1) * (1 - 2 * error.args_copy()[0])
    return {flipped: (1 - bias) / 2 for flipped, bias in biases.items()}


@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize("decomposed", [False, True])
def test_the_split_keeps_the_noise_and_leaves_only_edges(basis, decomposed):
    circuit = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}", distance=3, rounds=4, after_clifford_depolarization=0.01
    )
    split = split_by_basis(circuit.detector_error_model(decompose_errors=decomposed))
    assert effects(split) == pytest.approx(effects(circuit.detector_error_model()))
    pieces = [piece for error in split if error.type == "error" for piece in error.target_groups()]
    assert {sum(target.is_relative_detector_id() for target in piece) for piece in pieces} == {1, 2}
