"""Failures counted by kind of logical error and by logical qubit."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qrmft._bits import Array, any_set, pack


class Breakdown:
    """A logical X error shows in the Z observables. The observables of each basis go round the `qubits` in turn."""

    def __init__(self, bases: Sequence[str], qubits: int | None = None) -> None:
        owner = np.full(len(bases), -1)
        self._kinds: dict[str, Array] = {}
        for name, basis in (("x_errors", "Z"), ("z_errors", "X")):
            own = np.array([its == basis for its in bases], bool)
            owner[own] = np.arange(own.sum()) % (qubits or max(1, len(bases)))
            self._kinds[name] = pack(own[None])
        self._qubits = {f"qubit_{i}": pack((owner == i)[None]) for i in range(owner.max(initial=-1) + 1)}

    def of(self, failed: Array, per_qubit: bool, times: int = 1) -> Counter[str]:
        """From rows of wrong observables, each of which occurred `times` times."""
        masks = (self._kinds | self._qubits if per_qubit else self._kinds) if len(failed) else {}
        return Counter({name: times * int(any_set(failed & mask).sum()) for name, mask in masks.items()})
