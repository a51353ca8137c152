"""The faults of one step of a protocol, as Poisson streams, with what each does to the step's planes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrmft._bits import Array, any_set, fingerprints, pack
from qrmft.circuits.noise import Noise
from qrmft.codes.code import other_basis
from qrmft.decoders.model import group_effects
from qrmft.decoders.words import checks_of, parities
from qrmft.encoders import Encoder
from qrmft.encoders.validity import stabilizers
from qrmft.protocols.steps import Gate, Measure, Plane, Prepare
from qrmft.sampling.step_draws import Table, build_table
from qrmft.states.effects import Effects, paulis
from qrmft.states.parts import separate_parts

_MOST_RATE = 18.0  # A stream this busy leaves an odd count as often as an even one, to the last digit.


def planes_of(step: Prepare | Gate | Measure) -> list[Plane]:
    """The planes that a step's faults fall on, in the order of their effects."""
    if isinstance(step, Prepare):
        return [(step.block, "Z"), (step.block, "X")]
    both = [(block, basis) for block in (*getattr(step, "blocks", ()), *step.waiting) for basis in "ZX"]
    return both if isinstance(step, Gate) else [(step.block, step.basis), *both]


@dataclass(frozen=True, eq=False)
class StepFaults:
    """Faults in the order of their streams: one for each part that is checked alone, one for the later checks, and
    last one for the faults that trip nothing. `cnots` is the cost of an attempt at each part, and then at the rest.
    """

    rates: Array
    table: Table
    cnots: Array

    @classmethod
    def of(cls, rates: Array, marks: Array, effects: Array, stream: Array, cnots: list[int]) -> "StepFaults":
        rows = np.hstack([marks, effects])
        real = np.flatnonzero((rates > 0) & any_set(rows))
        first, group = group_effects(rows[real])
        first, rates = real[first], np.bincount(group, rates[real], len(first)).clip(max=_MOST_RATE)
        order = np.lexsort((marks[first, 0], stream[first]))
        first, rates = first[order], rates[order]
        bounds = np.searchsorted(stream[first], np.arange(len(cnots) + 2))
        table = build_table(rates, bounds, marks[first], effects[first])
        return cls(rates, table, np.array(cnots))

    @cached_property
    def mean(self) -> float:
        """The faults of one attempt."""
        return float(self.rates.sum())

    @property
    def unflagged(self) -> slice:
        return slice(self.table.bounds[-2], None)


def preparation_faults(circuit: Encoder, noise: Noise, p: float, words: int) -> StepFaults:
    found = Effects.of(circuit, idling=bool(noise.idle or noise.wait))
    rates = np.concatenate([np.tile(noise.pauli_rates(one.kind, p), len(one.qubits)) for one in found.sites])
    rows = np.concatenate([paulis(one.effects).reshape(-1, one.effects.shape[2]) for one in found.sites])
    first, group = group_effects(rows)
    rows, rates = rows[first], np.bincount(group, rates, len(first))
    trips, parts = rows[:, : found.split], separate_parts(circuit)
    stream, early = np.where(any_set(trips), len(parts), len(parts) + 1), np.zeros(found.split, np.uint64)
    for index, part in enumerate(parts):
        early |= (own := pack(np.isin(np.arange(64 * found.split), part.checks)[None])[0])
        stream[any_set(trips & own)] = index
    marks = np.stack([fingerprints(trips & early), fingerprints(trips & ~early)], axis=1)
    effects = np.zeros((len(rows), 2, words), np.uint64)
    for index, basis in enumerate("XZ"):
        effects[:, index, : -(-circuit.code.n // 64)] = _lightened(circuit, basis, found.error(rows, basis))
    cnots = [part.cnots for part in parts]
    return StepFaults.of(
        rates, marks, effects.reshape(len(rows), -1), stream, [*cnots, circuit.cnot_count - sum(cnots)]
    )


def _lightened(circuit: Encoder, basis: str, errors: Array) -> Array:
    """Each error, or a lighter one that does the same to the state. Light words need no decoding."""
    first, group = group_effects(errors)
    errors, seen_by = errors[first], other_basis(basis)
    light = checks_of(circuit.code, seen_by).lightest(errors)
    same = ~any_set(parities(light ^ errors, pack(stabilizers(circuit, seen_by))))
    result: Array = np.where(same[:, None], light, errors)[group]
    return result


def transversal_faults(step: Gate | Measure, n: int, noise: Noise, p: float, words: int) -> StepFaults:
    """The same channels on each of n qubits."""
    count = len(planes_of(step))
    acted = 2 * len(step.blocks) if isinstance(step, Gate) else 1
    channels = [({1: "measure", 2: "h", 4: "cx"}[acted], range(acted))]
    for start in range(acted, count, 2):
        channels += [(kind, range(start, start + 2)) for kind in ("idle", "wait")[: 1 + (acted == 1)]]
    units = np.zeros((n, count, count, words), np.uint64)
    units[:, range(count), range(count), : -(-n // 64)] = pack(np.eye(n, dtype=np.uint8))[:, None]
    rates = np.concatenate([np.tile(noise.pauli_rates(kind, p), n) for kind, _ in channels])
    effects = np.concatenate(
        [paulis(units.reshape(n, count, -1)[:, own]).reshape(-1, count * words) for _, own in channels]
    )
    return StepFaults.of(rates, np.zeros((len(rates), 2), np.uint64), effects, np.ones(len(rates), np.int64), [0])
