import math

import pytest
import stim

import qrmft


def test_the_papers_example_counts_qubits_from_one():
    states = qrmft.extract_entanglement("qrm:2,4", [1, 2]).states
    assert [{q + 1 for q in state} for state in states] == [{2, 6, 10, 14}, {3, 7, 11, 15}]


@pytest.mark.parametrize(
    ("name", "cut"),
    [
        ("qrm:2,4", [1]),
        ("qrm:2,4", [4, 2]),
        ("qrm:3,6", [1, 2, 3]),
        ("pqrm:2,5", [3, 1]),
        ("pzqrm:1,5", [1, 2, 3]),
        ("zqrm:2,5", [2]),
    ],
)
def test_local_gates_leave_ghz_states(name, cut):
    code, extraction = qrmft.Code.parse(name), qrmft.extract_entanglement(name, cut)
    owner = {q: party for party, qubits in enumerate(extraction.parties) for q in qubits}
    for gate in extraction.circuit:
        assert all(owner[a.value] == owner[b.value] for a, b in gate.target_groups())
    simulator = stim.TableauSimulator()
    simulator.do(qrmft.build_encoder(code, "row-reduced", "zero").circuit + extraction.circuit)
    assert len(extraction.states) == math.comb(code.m - len(cut), code.rx)
    for state in extraction.states:
        assert [owner[q] for q in state] == list(range(2 ** len(cut)))
        products = ["*".join(f"X{q}" for q in state)] + [f"Z{state[0]}*Z{q}" for q in state[1:]]
        assert all(simulator.peek_observable_expectation(stim.PauliString(p)) == 1 for p in products)
