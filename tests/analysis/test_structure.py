import math

import numpy as np
import pytest
import stim

import qrmft
from qrmft import build_encoder

from helpers import basis_state, words


@pytest.mark.parametrize("state", [None, "zero", "plus"])
@pytest.mark.parametrize("name", ["recursive", "row-reduced"])
def test_output_errors_and_weights_against_stim_and_enumeration(name, state):
    encoder = build_encoder("pqrm:2,4", name, state)
    code, result = encoder.code, qrmft.error_propagation(encoder)
    for side, (basis, spread) in enumerate((("X", result.x), ("Z", result.z))):
        fixed = [code.x_logicals] * (state == "plus") if basis == "X" else [code.z_logicals] * (state == "zero")
        group = words(np.vstack([code.z_checks if side else code.x_checks, *fixed]))
        assert len(spread.places) == 15 + 2 * encoder.cnot_count and spread.exact.all()
        for (layer, qubit), error, weight in zip(spread.places, spread.errors, spread.weights, strict=True):
            rest = stim.Circuit("".join(f"CX {' '.join(map(str, x.ravel()))}\n" for x in encoder.layers[layer:]))
            pauli = stim.PauliString(15) * stim.PauliString(f"{basis}{qubit}")
            assert (pauli.after(rest).to_numpy()[side] == error).all()
            assert weight == (group ^ error).sum(axis=1).min()


@pytest.mark.parametrize("name", ["qrm:2,4", "pqrm:1,3", "pzqrm:1,4"])
def test_fattals_measure_is_twice_the_entropy_of_the_state_vector(name):
    code, rng = qrmft.Code.parse(name), np.random.default_rng(0)
    vector = basis_state(code, words(code.x_logicals)[-1]).reshape([2] * code.n).T
    for size in (1, 3, code.n // 2):
        order = rng.permutation(code.n)
        rank = np.linalg.matrix_rank(vector.transpose(order).reshape(2**size, -1))
        assert qrmft.entanglement(code, [order[:size], order[size:]]) == 2 * math.log2(rank)


def test_a_ghz_state_has_one_unit_among_all_its_qubits():
    assert qrmft.entanglement("zqrm:0,2", [[0], [1], [2], [3]]) == 1
    with pytest.raises(ValueError, match="each qubit"):
        qrmft.entanglement("zqrm:0,2", [[0], [1]])


@pytest.mark.parametrize(("r", "m"), [(2, 4), (3, 6), (4, 7)])
def test_the_recursive_encoder_meets_the_entropy_bound_and_crosses_each_cut_once(r, m):
    result = qrmft.locality(encoder := build_encoder(qrmft.qrm(r, m)))
    assert result.cuts[0].largest_entropy == sum(math.comb(m - 1, i) for i in range(m - r - 1, r + 1))
    assert result.cuts[0].entropy == math.comb(m - 1, m - r - 1)
    assert all(cut.cnots == cut.largest_entropy for cut in result.cuts[: m - r])
    assert (result.crossings == np.diag([len(layer) for layer in encoder.layers])).all()


def test_spans_on_four_qubits():
    result = qrmft.locality(build_encoder("qrm:1,2"))
    assert (result.line_span, result.grid_span) == ((6, 2), (4, 1))
