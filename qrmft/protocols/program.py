"""Writing a protocol in terms of logical blocks, which teleportation moves from one physical block to another."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, field

from qrmft.codes import Code
from qrmft.encoders.build import EncoderChoice
from qrmft.protocols.steps import Gate, Inspect, Measure, Observe, Pauli, Perfect, Prepare, Protocol, Step
from qrmft.states.preparation import prepare

CORRECTIONS = ("steane", "knill")


@dataclass
class Program:
    """Each method adds steps. Blocks have any names; `joint` is as for `prepare`."""

    code: Code
    encoder: EncoderChoice
    verification: str = "blocks"
    correction: str = "steane"
    joint: bool = False
    homes: dict[Hashable, int] = field(default_factory=dict)
    _partners: dict[Hashable, int] = field(default_factory=dict)
    _steps: list[Step] = field(default_factory=list)
    _distinct: dict[Step, Step] = field(default_factory=dict)
    _rounds: int = 0

    def done(self, *, retries: bool = True) -> Protocol:
        return Protocol(self.code, tuple(self._steps), retries)

    def add(self, step: Step) -> int:
        """Returns the number of the latest round."""
        self._steps.append(self._distinct.setdefault(step, step))
        self._rounds += isinstance(step, Measure | Inspect)
        return self._rounds - 1

    def _place(self, name: Hashable) -> int:
        taken = set(self.homes.values())
        return self.homes.setdefault(name, next(block for block in itertools.count() if block not in taken))

    def perfect(self, *names: Hashable) -> None:
        for name in names:
            self._partners[name] = self._place(name)
            self.add(Perfect(self.homes[name]))

    def prepare(self, name: Hashable, state: str) -> int:
        found = prepare(self.code, self.encoder, state, self.verification, joint=self.joint)
        self.add(Prepare(self._place(name), found))
        return self.homes[name]

    def pauli(self, gate: str, name: Hashable) -> None:
        self.add(Pauli(gate, self.homes[name]))

    def gate(self, gate: str, *names: Hashable) -> None:
        mirrored = tuple(self._partners[name] for name in names if name in self._partners)
        self.add(Gate(gate, tuple(self.homes[name] for name in names), mirrored=mirrored))

    def correct(self, *names: Hashable) -> None:
        for name in names:
            (self._steane if self.correction == "steane" else self._knill)(name)

    def _steane(self, name: Hashable) -> None:
        """Z errors with a zero state, then X errors with a plus state."""
        data = self.homes[name]
        for basis, state in (("X", "zero"), ("Z", "plus")):
            ancilla = self.prepare((name, state), state)
            self.add(Gate("CX", (ancilla, data) if basis == "X" else (data, ancilla)))
            self.add(Measure(self.homes.pop((name, state)), basis, "correct", data, (data,)))

    def _knill(self, name: Hashable) -> None:
        """Teleport through a Bell pair of verified states. Both readouts are at once, so the output waits once."""
        data, near, far = self.homes[name], self.prepare((name, "near"), "plus"), self.prepare((name, "far"), "zero")
        self.add(Gate("CX", (near, far)))
        self.add(Gate("CX", (data, near), (far,)))
        self.add(Measure(data, "X", "teleport", far, (far,)))
        self.add(Measure(self.homes.pop((name, "near")), "Z", "teleport", far))
        self.homes[name] = self.homes.pop((name, "far"))

    def measure(self, name: Hashable, basis: str, *, perfect: bool = False) -> int:
        return self.add(Measure(self.homes.pop(name), basis, "perfect" if perfect else "result"))

    def inspect(self, *names: Hashable) -> None:
        """One perfect round, and every logical X and Z as an observable."""
        for name, basis in itertools.product(names, "XZ"):
            self.add(Observe(basis, (self.add(Inspect(self.homes[name], basis, self._partners[name])),)))
