"""Writes noiseless experiment circuits that describe themselves.

A *round* is one syndrome of one block in one basis. Its detectors have coordinates (round, monomial,
0 for X or 1 for Z, 0) and the tag `RM(order,m)`, with a star if punctured. An observable's tag is its
basis and then `round:support` terms: it flips with the parity of each round's correction on that
support, in hexadecimal with bit j for qubit j of the block. Flags have fourth coordinate 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import stim

from qrmft._bits import Array, to_ints
from qrmft.codes import Code
from qrmft.codes.code import check_monomials, checks
from qrmft.encoders import Encoder
from qrmft.encoders.encoder import instruction

Parity = frozenset[int]
"""A set of measurements, by index, whose sum is wanted."""

NO_QUBITS = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Reading:
    """A block's raw syndrome, and the rounds whose corrections so far add up to that syndrome."""

    syndrome: list[Parity]
    rounds: frozenset[int]

    def __xor__(self, other: "Reading") -> "Reading":
        pairs = zip(self.syndrome, other.syndrome, strict=True)
        return Reading([a ^ b for a, b in pairs], self.rounds ^ other.rounds)


class Builder:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._qubits = self._measurements = self._rounds = self._observables = self._ancillas = 0

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def allocate(self, count: int) -> Array:
        self._qubits += count
        return np.arange(self._qubits - count, self._qubits)

    def perfect(self, gate: str, qubits: Array) -> None:
        self._add(f"{gate}[perfect]", qubits)

    def channel(self, name: str, qubits: Array) -> None:
        self._add(f"I[{name}]", qubits)
        self._lines.append("TICK")

    def layer(self, gate: str, qubits: Array, present: Array = NO_QUBITS) -> None:
        """A noisy layer, during which the rest of `present` waits."""
        if qubits.size:
            self._add(gate, qubits)
            self._add("I[idle]", idle := np.setdiff1d(present, qubits))
            if gate in ("R", "M", "MX"):
                self._add("I[wait]", idle)
            self._lines.append("TICK")

    def cnots(self, blocks: Sequence[tuple[Sequence[Array], Array]]) -> None:
        """Run CNOT layers on several blocks side by side; each is (layers, physical qubits)."""
        present = np.concatenate([qubits for _, qubits in blocks])
        placed = [[qubits[layer] for layer in layers] for layers, qubits in blocks]
        for parts in zip_longest(*placed):
            self.layer("CX", np.concatenate([part for part in parts if part is not None]), present)

    def encode(self, encoder: Encoder, *blocks: Array) -> None:
        """The noisy encoder on each block. Message qubits arrive with the first CNOT layer."""
        ancillas = np.concatenate([np.delete(block, encoder.inputs) for block in blocks])
        self.layer("R", ancillas)
        self.layer("H", np.concatenate([block[list(encoder.hadamards)] for block in blocks]), ancillas)
        self.cnots([(encoder.layers, block) for block in blocks])

    def encode_perfectly(self, encoder: Encoder, block: Array) -> None:
        self.perfect("H", block[list(encoder.hadamards)])
        for layer in encoder.layers:
            self.perfect("CX", block[layer])

    def partners(self, qubits: Array) -> Array:
        """A noiseless Bell partner for each qubit, so that one shot follows both its X and its Z."""
        partners = self.allocate(len(qubits))
        self.perfect("H", partners)
        self.perfect("CX", np.stack([partners, qubits], axis=1))
        return partners

    def measure(self, basis: str, qubits: Array, present: Array | None) -> Array:
        """Measure each qubit, perfectly if `present` is None, and return the measurements' indices."""
        gate = "M" if basis == "Z" else "MX"
        if present is None:
            self.perfect(gate, qubits)
        else:
            self.layer(gate, qubits, present)
        self._measurements += qubits.size
        return np.arange(self._measurements - qubits.size, self._measurements).reshape(qubits.shape)

    def measure_products(self, basis: str, supports: Iterable[Array]) -> list[Parity]:
        products = ["*".join(f"{basis}{q}" for q in support.tolist()) for support in supports]
        if products:
            self._lines.append(instruction("MPP", products))
        self._measurements += len(products)
        return [frozenset([i]) for i in range(self._measurements - len(products), self._measurements)]

    def read_checks(self, code: Code, basis: str, block: Array, before: Reading | None = None) -> Reading:
        """One perfect round."""
        syndrome = self.measure_products(basis, (block[row != 0] for row in checks(code, basis)))
        return self.round(code, basis, syndrome, before)

    def round(self, code: Code, basis: str, syndrome: list[Parity], before: Reading | None = None) -> Reading:
        """Declare the syndrome that is left once the earlier corrections are allowed for."""
        rounds = before.rounds if before else frozenset()
        if not syndrome:
            return Reading([], rounds)
        order = code.m - 1 - (code.rx if basis == "X" else code.rz)
        tag = f"RM{'*' * code.punctured}({order},{code.m})"
        for i, name in enumerate(check_monomials(code, basis).tolist()):
            parity = syndrome[i] ^ before.syndrome[i] if before else syndrome[i]
            self._declare(f"DETECTOR[{tag}]({self._rounds},{name},{int(basis == 'Z')},0)", parity)
        self._rounds += 1
        return Reading(syndrome, rounds | {self._rounds - 1})

    def new_ancilla(self) -> None:
        self._ancillas += 1

    def flags(self, basis: str, parities: list[Parity], cnots: int) -> None:
        """Detectors that reject the newest ancilla, one attempt at which costs `cnots`."""
        for i, parity in enumerate(parities):
            self._declare(f"DETECTOR[flag cnots={cnots}]({self._ancillas},{i},{int(basis == 'Z')},1)", parity)

    def observable(self, basis: str, parity: Parity, terms: Iterable[tuple[int, Array]]) -> None:
        supports = [f"{number}:{to_ints(row[None])[0]:x}" for number, row in terms if row.any()]
        self._declare(f"OBSERVABLE_INCLUDE[{' '.join([basis, *supports])}]({self._observables})", parity)
        self._observables += 1

    def _declare(self, head: str, parity: Parity) -> None:
        self._lines.append(instruction(head, (f"rec[{i - self._measurements}]" for i in sorted(parity))))

    def _add(self, gate: str, qubits: Array) -> None:
        if qubits.size:
            self._lines.append(instruction(gate, qubits))


def parities(rows: Array, measurements: Array) -> list[Parity]:
    return [frozenset(measurements[row != 0].tolist()) for row in rows]
