"""An exhaustive check that a preparation is fault tolerant, whether it has blocks, flags or a user's own checks.

A set of faults is *accepted* if the checks that they trip cancel. A preparation is fault tolerant to *order* t if any
s <= t accepted faults leave an X error and a Z error that each weigh at most s, up to the state's stabilizers.

The weight of a sum of errors is at most the sum of their weights. So only the accepted sets with no smaller accepted
part need be weighed, and of those only the sets with a member that leaves more than one error. `cancelling.py` lists
them. X errors and Z errors are checked apart.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qrmft._arrays import Hashes, Indices, Integers, Mask, Words
from qrmft._bits import any_set, linear_hashes, unpack
from qrmft._notebook import Row, Shown
from qrmft.clifford.effects import FaultEffects, Locations, all_paulis
from qrmft.encoders import Encoder
from qrmft.states.residuals import Residuals

MOST_FAULTS = 5
"""The highest order that is checked. It is `cancelling.LARGEST_SET`, whose import would load numba."""

_WRONG_RESULT = "flip"
_MOST_GENERATORS = 4
"""A Pauli at one place is a product of at most X and Z on each of two qubits."""


@dataclass(frozen=True)
class Fault:
    """One fault of a witness: a Pauli on one or two qubits, or a wrong result of a measurement.

    Attributes:
        block: Where copies of a state are compared, the copy, counted from 1. The qubits are then the encoder's, before
            relabelling. It is 0 for a fault on two copies at once, and where there are no copies.
        layer: The number of layers of CNOTs before it.
        qubit: The qubit that it strikes.
        pauli: One letter for `qubit` and any second letter for `partner`, or `flip` for a wrong result.
        partner: The second qubit, if it strikes two.
    """

    block: int
    layer: int
    qubit: int
    pauli: str
    partner: int | None = None

    def __str__(self) -> str:
        what = "a wrong result" if self.pauli == _WRONG_RESULT else self.pauli
        where = f"qubit {self.qubit}" if self.partner is None else f"qubits {self.qubit} and {self.partner}"
        if self.block:
            where += f" of block {self.block}"
        return f"{what} on {where} after CNOT layer {self.layer}"


@dataclass(frozen=True)
class Guarantee(Shown):
    """What is proved of the X errors alone, or of the Z errors alone.

    Attributes:
        order: Any s <= `order` accepted faults leave such an error of weight at most s, up to stabilizers.
        witness: If the next order was checked and fails, the accepted faults that leave its heaviest error. Else empty.
        heaviest: The weight of that error, or None.
    """

    order: int
    witness: tuple[Fault, ...] = ()
    heaviest: int | None = None


@dataclass(frozen=True)
class Certificate(Shown):
    """The order to which a preparation is proved fault tolerant.

    Attributes:
        order: Any s <= `order` faults that pass every check leave X and Z errors of weight at most s, up to
            stabilizers.
        witness: A smallest set of faults that passes and leaves a heavier error. It is empty if the next order was not
            checked, because it was not asked for or would take too long.
        x: The same for X errors alone.
        z: The same for Z errors alone.
    """

    order: int
    witness: tuple[Fault, ...] = ()
    x: Guarantee = field(default=Guarantee(0), compare=False)
    z: Guarantee = field(default=Guarantee(0), compare=False)

    @classmethod
    def of(cls, x: Guarantee, z: Guarantee) -> "Certificate":
        """The certificate that has the lower of two orders. If they are equal, it prefers the one with a witness."""
        weaker = min(x, z, key=lambda guarantee: (guarantee.order, not guarantee.witness))
        return cls(weaker.order, weaker.witness, x, z)

    def _claim(self) -> str:
        return f"fault tolerant to order {self.order} (exhaustive), that is, against {faults_in_words(self.order)}"

    def _caption(self) -> str:
        return self._claim().capitalize()

    def _rows(self) -> list[Row]:
        return [
            {
                "errors": basis,
                "order": proved.order,
                "heaviest error beyond it": proved.heaviest,
                "from": proved.witness,
            }
            for basis, proved in (("X", self.x), ("Z", self.z))
        ]

    def __str__(self) -> str:
        text = self._claim()
        if self.witness:
            text += f"; broken by {', '.join(map(str, self.witness))}"
        return text


def faults_in_words(count: int) -> str:
    """A number of faults, for a sentence.

    Examples:
        >>> faults_in_words(1), faults_in_words(3)
        ('one fault', '3 faults')
    """
    return "one fault" if count == 1 else f"{count} faults"


def certificate_of(encoder: Encoder, order: int) -> Certificate:
    """Check a circuit for `zero` or `plus`, with whatever checks it has, up to `order` faults."""
    effects = FaultEffects.of(encoder.clifford, name=encoder)
    x = Sector(encoder, effects, "X").guarantee(order)
    z = Sector(encoder, effects, "Z").guarantee(order)
    return Certificate.of(x, z)


class Sector:
    """The faults of a circuit, as far as they bear on its X errors, or on its Z errors.

    Faults that trip the same checks, and leave such errors with the same syndrome, are listed once.

    Attributes:
        syndrome_hashes: Hashes[faults], a hash of the checks that each fault trips.
    """

    def __init__(self, encoder: Encoder, effects: FaultEffects, basis: str) -> None:
        self._circuit = encoder.clifford
        self._locations = effects.locations
        self._residuals = Residuals(encoder, basis)

        generators = _generator_effects(effects, self._residuals)
        faults = _Effects._make(_of_every_fault(column, effects.locations) for column in generators)
        sites = _Sites.of(effects.locations)
        kept = _distinct_faults(faults, sites)
        self._sites = _Sites._make(column[kept] for column in sites)
        self._syndrome_hashes = faults.syndrome_hashes[kept]
        self._errors = faults.errors[kept]
        self.syndrome_hashes = faults.check_hashes[kept]

        each_fault_alone = np.arange(len(kept))[:, None]
        self._weights = self._weigh(each_fault_alone)

    def guarantee(self, order: int) -> Guarantee:
        """Check up to `order` faults, or as far short of that as is affordable."""
        from qrmft.states.cancelling import affordable_sets

        most_faults = min(order, MOST_FAULTS)
        spreads = self._weights > 1
        for size in range(1, most_faults + 1):
            accepted = affordable_sets(self.syndrome_hashes, spreads, size)
            if accepted is None:
                return Guarantee(size - 1)

            # Two cheap upper bounds on the weight clear most sets, and spare decoding them.
            suspects = accepted[self._weights[accepted].sum(axis=1) > size]
            suspects = suspects[np.bitwise_count(self._error_of(suspects)).sum(axis=1) > size]
            if not len(suspects):
                continue
            weights = self._weigh(suspects)
            heaviest = int(weights.max())
            if heaviest > size:
                witness = tuple(self._described(fault) for fault in suspects[weights.argmax()])
                return Guarantee(size - 1, witness, heaviest)
        return Guarantee(most_faults)

    def _error_of(self, sets: Indices) -> Words:
        """Words[sets, words]: the error that the faults in each row of Indices[sets, size] leave together."""
        errors: Words = np.bitwise_xor.reduce(self._errors[sets.T], axis=0)
        return errors

    def _weigh(self, sets: Indices) -> Integers:
        """The weight of `_error_of` each set, up to stabilizers. Each syndrome is decoded once."""
        syndrome_hashes = np.bitwise_xor.reduce(self._syndrome_hashes[sets.T], axis=0)
        _, first_with_syndrome, syndrome_of_set = np.unique(syndrome_hashes, return_index=True, return_inverse=True)
        errors = unpack(self._error_of(sets[first_with_syndrome]), self._circuit.n)
        return self._residuals.weights(errors)[syndrome_of_set]

    def _described(self, fault: int) -> Fault:
        """One of the listed faults, in the form that a witness shows."""
        locations = self._locations[self._sites.locations[fault]]
        qubits = locations.qubits[self._sites.place[fault]].tolist()
        layer = sum(len(moment.pairs) > 0 for moment in self._circuit.moments[: locations.moment + 1])
        if locations.kind == "measure":
            return Fault(0, layer, qubits[0], _WRONG_RESULT)

        pauli = int(self._sites.pauli[fault])
        letters = ["IXZY"[(pauli >> 2 * position) & 0b11] for position in range(len(qubits))]
        struck = [qubit for qubit, letter in zip(qubits, letters, strict=True) if letter != "I"]
        partner = struck[1] if len(struck) == 2 else None
        return Fault(0, layer, struck[0], "".join(letters).replace("I", ""), partner)


class _Effects(NamedTuple):
    """What each of some faults does in one sector. Every field adds over GF(2).

    Attributes:
        check_hashes: Hashes[faults], of the checks that it trips.
        syndrome_hashes: Hashes[faults], of the syndrome of its error.
        errors: Words[faults, words], the error that it leaves on the data.
    """

    check_hashes: Hashes
    syndrome_hashes: Hashes
    errors: Words


class _Sites(NamedTuple):
    """Where each of some faults strikes, and with which Pauli. Every field has an entry for each fault.

    Attributes:
        locations: The number of its entry in `FaultEffects.locations`.
        place: Its row in that entry.
        pauli: Two bits for each qubit of that place, the lower for X and the higher for Z. A flip is 1.
        is_wrong_result: Whether it is the flip of a measurement's result.
    """

    locations: Indices
    place: Indices
    pauli: Integers
    is_wrong_result: Mask

    @classmethod
    def of(cls, all_locations: list[Locations]) -> "_Sites":
        """The sites of every fault, in the order of `FaultEffects.faults`."""
        rows = []
        for number, locations in enumerate(all_locations):
            places, generators, _ = locations.generators.shape
            paulis = (1 << generators) - 1
            place, pauli_number = np.divmod(np.arange(places * paulis), paulis)
            rows.append(np.stack([np.full(len(place), number), place, pauli_number + 1]))
        numbers, place, pauli = np.concatenate(rows, axis=1)
        is_measurement = np.array([locations.kind == "measure" for locations in all_locations])
        return cls(numbers, place, pauli, is_measurement[numbers])


def _generator_effects(effects: FaultEffects, residuals: Residuals) -> _Effects:
    """The effects of the `generators` of all locations in turn. Those that can neither harm nor hide get none."""
    words = effects.at_start.shape[2]
    generators = np.concatenate([locations.generators.reshape(-1, words) for locations in effects.locations])
    tripped = effects.tripped(generators)
    errors = effects.error(generators, residuals.basis)
    syndrome_hashes = residuals.syndrome_hashes(unpack(errors, residuals.code.n))
    matters = _can_harm_or_hide(syndrome_hashes != 0, tripped)
    return _Effects(linear_hashes(tripped) * matters, syndrome_hashes * matters, errors * matters[:, None])


def _can_harm_or_hide(harms: Mask, tripped: Words) -> Mask:
    """The faults that leave an error, and those linked to one of them by a chain of faults that share checks.

    Args:
        harms: Mask[faults], the faults that leave an error.
        tripped: Words[faults, words], the checks that each fault trips.
    """
    linked = harms
    while True:
        their_checks = np.bitwise_or.reduce(tripped[linked], axis=0)
        grown = linked | any_set(tripped & their_checks)
        if np.array_equal(grown, linked):
            return linked
        linked = grown


def _of_every_fault(of_generators: Words, all_locations: list[Locations]) -> Words:
    """A field of `_Effects` for every fault, in the order of `FaultEffects.faults`, from that for the generators."""
    rows = of_generators.reshape(len(of_generators), -1)
    words = rows.shape[1]
    products = []
    start = 0
    for locations in all_locations:
        places, generators, _ = locations.generators.shape
        end = start + places * generators
        products.append(all_paulis(rows[start:end].reshape(places, generators, words)).reshape(-1, words))
        start = end
    return np.concatenate(products).reshape(-1, *of_generators.shape[1:])


def _distinct_faults(faults: _Effects, sites: _Sites) -> Indices:
    """One fault for each combination of tripped checks and syndrome.

    Of equal faults it takes the simplest and then the latest, which is the easiest to read in a witness. The simplest
    is the product of the fewest X and Z, and a wrong result comes after every Pauli.
    """
    complexity = np.bitwise_count(sites.pauli) + np.where(sites.is_wrong_result, _MOST_GENERATORS, 0)
    best_first = np.argsort(complexity, kind="stable")  # The faults are listed from the end of the circuit.
    combined_hashes = linear_hashes(np.column_stack([faults.check_hashes, faults.syndrome_hashes]))
    _, first_of_each = np.unique(combined_hashes[best_first], return_index=True)
    return best_first[first_of_each]
