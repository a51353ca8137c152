import itertools

import numpy as np
import pytest
import stim

import qrmft

from helpers import all_codes, basis_state, words


@pytest.mark.parametrize(("gate", "modulus"), [("S", 4), ("T", 8)])
def test_phase_gates_against_the_weight_of_every_word(gate, modulus):
    for code in all_codes(range(1, 6)):
        if code.k + len(code.x_checks) > 11:
            continue
        result, stabilizers = qrmft.transversal_gates(code)[gate], words(code.x_checks)
        cosets = [set((stabilizers ^ word).sum(axis=1) % modulus) for word in words(code.x_logicals)]
        assert result.transversal == all(len(weights) == 1 for weights in cosets), code
        if result.transversal:
            for message, (weight,) in zip(itertools.product((0, 1), repeat=code.k), cosets, strict=True):
                phase = sum(value for qubits, value in result.phases.items() if all(message[q] for q in qubits))
                assert phase % 8 == weight * 8 // modulus, code


def test_t_on_the_15_qubit_state_vector_is_t_dagger():
    code = qrmft.pzqrm(1, 4)
    zero, one = (basis_state(code, word) for word in words(code.x_logicals))
    after = np.exp(0.25j * np.pi * np.bitwise_count(np.arange(2**15))) * (zero + one)
    assert np.allclose(after, zero + np.exp(-0.25j * np.pi) * one)
    assert qrmft.transversal_gates(code)["T"].action == "T-dagger"
    assert qrmft.transversal_gates("zqrm:0,3,1")["T"].action.count("CCZ") == 1


def logical_circuit(code, gate, blocks):
    """The transversal gate between encoders, as a tableau on all qubits, and the inputs."""
    encoder = qrmft.build_encoder(code)
    one = stim.Tableau.from_circuit(stim.Circuit(f"I {code.n - 1}") + encoder.circuit)
    encode = one + one if blocks == 2 else one
    targets = " ".join(str(q + b * code.n) for q in range(code.n) for b in range(blocks))
    middle = stim.Tableau.from_circuit(stim.Circuit(f"{gate} {targets}"))
    return encode.then(middle).then(encode.inverse()), [q + b * code.n for b in range(blocks) for q in encoder.inputs]


def keeps_the_code(tableau, inputs):
    images = (tableau.inverse().z_output(q) for q in range(len(tableau)) if q not in inputs)
    return all(p.sign == 1 and not p.to_numpy()[0].any() and not p.to_numpy()[1][inputs].any() for p in images)


def test_h_and_cnot_by_tableau():
    for code in all_codes([2, 3, 4]):
        tableau, inputs = logical_circuit(code, "H", 1)
        assert keeps_the_code(tableau, inputs) == qrmft.transversal_gates(code)["H"].transversal, code
        if keeps_the_code(tableau, inputs):
            overlaps = code.x_logicals.astype(int) @ code.x_logicals.T % 2
            for qubit, expected in zip(inputs, overlaps, strict=True):
                assert [tableau.x_output(qubit)[q] for q in inputs] == (3 * expected).tolist(), code
        tableau, inputs = logical_circuit(code, "CX", 2)
        assert keeps_the_code(tableau, inputs)
        for i in range(code.k):
            assert [tableau.x_output(inputs[i])[q] for q in inputs] == [j % code.k == i for j in range(2 * code.k)]
