"""Stim's one- and two-qubit Clifford gates, by name and by what they do."""

import functools

import stim


@functools.cache
def unitaries() -> dict[str, stim.Tableau]:
    gates = stim.gate_data().items()
    return {
        name: gate.tableau
        for name, gate in gates
        if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
    }


def name_of(tableau: stim.Tableau) -> str | None:
    """Every one-qubit Clifford has a name, but few two-qubit ones do."""
    return next((name for name, known in unitaries().items() if known == tableau), None)


@functools.cache
def euler(theta: int, phi: int, lam: int) -> str:
    """The name of QASM's U(theta, phi, lambda), with angles in quarter turns.

    >>> euler(1, 0, 2), euler(0, 0, 1)
    ('H', 'S')
    """
    about_z, about_y = unitaries()["S"], unitaries()["SQRT_Y"]
    return str(name_of((about_z**lam).then(about_y**theta).then(about_z**phi)))


@functools.cache
def conjugate(name: str) -> str | None:
    """The gate between two layers of H, if that has a name."""
    gate, turn = unitaries()[name], unitaries()["H"]
    turn = turn + turn if len(gate) == 2 else turn
    return name_of(turn.then(gate).then(turn))


@functools.cache
def spreading(name: str) -> tuple[tuple[tuple[int, int], ...], ...]:
    """What X on each of a gate's qubits, and then Z on each, becomes: factors (0 for X or 1 for Z, qubit)."""
    gate = unitaries()[name]
    images = [output(q).to_numpy() for output in (gate.x_output, gate.z_output) for q in range(len(gate))]
    return tuple(tuple((kind, q) for kind in (0, 1) for q in range(len(gate)) if image[kind][q]) for image in images)
