"""A circuit's gates, put in the layers that its author wrote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from qrmft._inputs import InputError
from qrmft.encoders.cliffords import unitaries
from qrmft.encoders.moments import MEASUREMENTS, Moment
from qrmft.encoders.reading.source import BARRIER

Step = tuple[str, tuple[int, ...]]
"""A gate, `TICK` or `barrier`, and its qubits."""

_IGNORED = ("I", "II", "QUBIT_COORDS", "SHIFT_COORDS")
_PARTS = {
    "R": ("R",),
    "RX": ("R", "H"),
    "RY": ("R", "H_YZ"),
    "M": ("M",),
    "MX": ("MX",),
    "MR": ("M", "R"),
    "MRX": ("MX", "R", "H"),
}


@dataclass(frozen=True)
class Steps:
    """Gates one at a time, in the order written, and the stated parities of results numbered in that order."""

    steps: tuple[Step, ...]
    parities: tuple[frozenset[int], ...]

    @classmethod
    def of(cls, circuit: stim.Circuit, name: object) -> "Steps":
        steps: list[Step] = []
        parities, results = [], 0
        for gate in circuit:
            if gate.name == "DETECTOR":
                parity: frozenset[int] = frozenset()
                for target in gate.targets_copy():
                    if not 0 <= results + target.value < results:
                        raise InputError(f"{name} has {str(gate)[:40]!r} before that result is measured. Move it down.")
                    parity ^= {results + target.value}
                parities.append(parity)
            else:
                steps += _steps(gate, name)
                results += gate.num_measurements
        return cls(tuple(steps), tuple(parity for parity in parities if parity))

    @cached_property
    def gates(self) -> list[Step]:
        return [step for step in self.steps if step[0] not in ("TICK", BARRIER)]

    @cached_property
    def measured(self) -> list[int]:
        """The qubit of each result."""
        return [qubits[0] for name, qubits in self.gates if name in MEASUREMENTS]

    @cached_property
    def flags(self) -> list[int]:
        """The qubits that are left measured: no gate joins them to another afterwards."""
        left: set[int] = set()
        for name, qubits in self.gates:
            if name in MEASUREMENTS:
                left.update(qubits)
            elif len(qubits) == 2:
                left.difference_update(qubits)
        return sorted(left)

    def moments(self, labels: Sequence[int], inputs: Sequence[int] = ()) -> tuple[list[Moment], list[int]]:
        """The moments with qubit `labels[j]` as qubit j, and for each of their results its number as written.

        Moment 0 resets every qubit but the `inputs` and those that begin with a reset in a later layer.
        """
        place = {label: j for j, label in enumerate(labels)}
        layers: list[dict[str, list[tuple[list[int], int]]]] = []
        free, floor, results = [0] * len(labels), 0, 0
        begun, early, late = set[int](), set[int](), set[int]()
        first_layer = empty = True
        for name, written in _hadamards_apart(self.steps):
            qubits = [place[q] for q in written if q in place]
            if name == "TICK":
                floor, first_layer = len(layers), empty
            if not qubits:
                continue
            layer = max(floor, *(free[q] for q in qubits))
            if name != BARRIER:
                empty = False
                if name == "R" and qubits[0] not in begun:
                    if first_layer:
                        early.add(qubits[0])
                        continue
                    late.add(qubits[0])
                begun.update(qubits)
                if layer == len(layers):
                    layers.append({})
                layers[layer].setdefault(name, []).append((qubits, results))
                results += name in MEASUREMENTS
                layer += 1
            for q in qubits:
                free[q] = layer
        reset = sorted(early | (set(range(len(labels))) - late - {place[q] for q in inputs}))
        moments, order = self._checked(layers)
        return [Moment.of("R", reset)] * bool(reset) + moments, order

    def _checked(self, layers: list[dict[str, list[tuple[list[int], int]]]]) -> tuple[list[Moment], list[int]]:
        """A result that is in no stated parity is a check by itself."""
        gates = [sorted(layer.items(), key=lambda item: -len(item[1][0][0])) for layer in layers]
        taken = [
            (result, index)
            for index, layer in enumerate(gates)
            for name, rows in layer
            if name in MEASUREMENTS
            for _, result in rows
        ]
        number = {result: i for i, (result, _) in enumerate(taken)}
        covered = frozenset().union(*self.parities)
        checks: list[list[frozenset[int]]] = [[] for _ in layers]
        for parity in dict.fromkeys([*self.parities, *(frozenset([r]) for r in number if r not in covered)]):
            check = frozenset(number[result] for result in parity)
            checks[taken[max(check)][1]].append(check)
        return [
            Moment(tuple((name, np.array([qubits for qubits, _ in rows])) for name, rows in layer), tuple(own))
            for layer, own in zip(gates, checks, strict=True)
        ], list(number)


def _steps(gate: stim.CircuitInstruction, name: object) -> Iterator[Step]:
    targets = gate.targets_copy()
    qubits = tuple(target.value for target in targets)
    if gate.name == "TICK":
        yield "TICK", ()
    elif gate.name == "I" and gate.tag.startswith(BARRIER):
        yield BARRIER, qubits
    elif gate.name not in _IGNORED:
        shown = f"{name} has {str(gate)[:40]!r}"
        data = stim.gate_data(gate.name)
        noisy = any(gate.gate_args_copy()) if gate.name in _PARTS else data.is_noisy_gate and gate.gate_args_copy()
        if noisy or gate.name == "OBSERVABLE_INCLUDE":
            raise InputError(
                f"{shown}. An encoder is noiseless and has no observables; give a whole experiment to --circuit."
            )
        plain = all(target.is_qubit_target and not target.is_inverted_result_target for target in targets)
        if not plain or not (gate.name in _PARTS or gate.name in unitaries()):
            raise InputError(
                f"{shown}. An encoder may hold one- and two-qubit Clifford gates, resets, and X or Z measurements "
                "of single qubits, with no inverted result and no gate that depends on one."
            )
        width = 2 if data.is_two_qubit_gate else 1
        for start in range(0, len(qubits), width):
            for part in _PARTS.get(gate.name, (gate.name,)):
                yield part, qubits[start : start + width]


def _hadamards_apart(steps: Sequence[Step]) -> Sequence[Step]:
    """In the plain form, H gates and then only CX gates, the H gates are a layer even with no TICK after them."""
    names = [name for name, _ in steps]
    first = names.index("CX") if "CX" in names else 0
    if {*names[:first]} <= {"R", "H", "TICK", BARRIER} and {*names[first:]} <= {"CX", "TICK", BARRIER}:
        return [*steps[:first], ("TICK", ()), *steps[first:]]
    return steps
