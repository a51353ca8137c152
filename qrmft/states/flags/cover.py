"""Checks for a given preparation: a greedy cover of its harmful errors by stabilizers, tried many times.

A check measures one stabilizer with one ancilla. A fault on that ancilla halfway through spreads to several data
qubits, which is a *hook* error. A *flag* is a second ancilla that catches hooks, by two more CNOTs around all but the
check's first and last. A flagged check adds no harmful error, so a cover always gives a valid circuit. A check goes
without a flag if, in some order of its CNOTs, its hooks are light or are caught by later checks.

A set of errors is an integer, with a bit for each error in the list to be caught.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrmft._arrays import Indices
from qrmft._bits import echelon, reduced
from qrmft.clifford.circuit import CliffordCircuit
from qrmft.clifford.effects import X, Z
from qrmft.encoders.tuning.stream import Stream
from qrmft.states.flags.target import Error, Target, from_bits, set_bits, xor_sum
from qrmft.states.flags.timing import FlagCost

_ORDERS_TRIED = 6
"""How many random orders of a check's CNOTs must fail before it gets a flag."""

_FLAG_CNOTS = 2

_SCORE_UNIT = 1024
"""Scores are whole numbers, so that every machine makes the same choices. This one stands for 1."""

_TOLERANCE_UNIT = 256
_MOST_TOLERANCE = 64
"""A cover takes checks that score below the best by a random share, of up to 64 in 256, so that trials differ."""


class _Check(NamedTuple):
    """A stabilizer that could be measured.

    Attributes:
        pauli: Whether it is made of X or of Z. It trips on errors of the other.
        support: Its qubits.
        generators: The set of generators whose product it is.
        caught: The set of harmful errors that trip it.
        price: A guess at its CNOTs, flag included.
    """

    pauli: int
    support: list[int]
    generators: int
    caught: int
    price: int

    def trips(self, error: Error) -> bool:
        """Whether an error anticommutes with it."""
        return (error[1 - self.pauli] & self.generators).bit_count() % 2 == 1


def checks_for(errors: Sequence[Error], target: Target, trials: int) -> CliffordCircuit:
    """The cheapest checks found that catch all of `errors`, as a sequence that starts from the prepared data.

    Args:
        errors: The harmful errors that single faults in the preparation can leave.
        target: The state.
        trials: How many random covers to try.
    """
    stream = Stream("checks")
    candidates = [_candidates(pauli, errors, target) for pauli in (X, Z)]
    all_errors = (1 << len(errors)) - 1
    heavy = [from_bits(error[pauli] not in target.qubits_of_syndrome[pauli] for error in errors) for pauli in (X, Z)]
    present = [from_bits(error[pauli] != 0 for error in errors) for pauli in (X, Z)]

    found = []
    for trial in range(trials):
        first_pauli = trial % 2
        # Where the two parts of an error are light but on different qubits, either X or Z checks will do. So under the
        # joint promise, half the trials have the first checks catch all that they can.
        catch_light_parts = target.joint and trial % 4 >= 2
        first_errors = (present if catch_light_parts else heavy)[1 - first_pauli]
        checks = _greedy_cover(first_errors, candidates[first_pauli], stream)
        checks += _greedy_cover(all_errors & ~_caught_by(checks), candidates[1 - first_pauli], stream)
        found.append(_measurement_gates(_without_redundant(checks, all_errors), target, stream))

    costs = [FlagCost.of(cnots, target.n, ancillas=len(bases)) for cnots, bases in found]
    cnots, bases = found[costs.index(min(costs))]
    plus = [ancilla for ancilla, basis in enumerate(bases, target.n) if basis == "X"]
    return CliffordCircuit.from_sequence(target.n, cnots, plus=plus, inputs=range(target.n), ancilla_bases=bases)


# Which stabilizers to measure.


def _candidates(pauli: int, errors: Sequence[Error], target: Target) -> list[_Check]:
    """A check for each X or each Z stabilizer that is worth measuring."""
    n = target.n
    stabilizers = target.stabilizers[pauli]
    caught_by_generator = [from_bits(error[1 - pauli] >> i & 1 for error in errors) for i in range(len(stabilizers))]
    # The low n bits of a row record which generators were added to make it. So a stabilizer whose qubits have been
    # reduced to nothing is left spelled in its generators.
    basis = echelon(qubits << n | 1 << i for i, qubits in enumerate(stabilizers))
    most_weight_without_flag = 2 if target.joint else 3

    checks = []
    for qubits in target.measurable(pauli):
        generators = reduced(qubits << n, basis)
        caught = xor_sum(caught_by_generator[i] for i in set_bits(generators))
        price = qubits.bit_count()
        if price > most_weight_without_flag:
            price += _FLAG_CNOTS
        checks.append(_Check(pauli, set_bits(qubits), generators, caught, price))
    return checks


def _greedy_cover(uncaught: int, candidates: Sequence[_Check], stream: Stream) -> list[_Check]:
    """Checks that together catch a set of errors. Each is drawn from those that catch the most for their price."""
    tolerance = 1 + stream.below(_MOST_TOLERANCE)
    chosen = []
    while uncaught:
        # Squaring favours few checks, where the plain ratio would end on many that each catch one error.
        power = 1 + stream.below(2)
        scores = [_SCORE_UNIT * (check.caught & uncaught).bit_count() ** power // check.price for check in candidates]
        least_score = max(scores) * (_TOLERANCE_UNIT - tolerance) // _TOLERANCE_UNIT
        good = [check for check, score in zip(candidates, scores, strict=True) if score >= least_score]
        choice = good[stream.below(len(good))]
        chosen.append(choice)
        uncaught &= ~choice.caught
    return chosen


def _caught_by(checks: Sequence[_Check]) -> int:
    caught = 0
    for check in checks:
        caught |= check.caught
    return caught


def _without_redundant(checks: list[_Check], all_errors: int) -> list[_Check]:
    """The checks that are left after dropping, dearest first, each that the others can do without."""
    for check in sorted(checks, key=lambda check: -check.price):
        others = [other for other in checks if other is not check]
        if _caught_by(others) == all_errors:
            checks = others
    return checks


# How to measure them.


def _measurement_gates(checks: Sequence[_Check], target: Target, stream: Stream) -> tuple[Indices, str]:
    """The CNOTs that measure each check in turn, and the basis in which each ancilla or flag starts and is read."""
    cnots = []
    bases = ""
    for number, check in enumerate(checks):
        ancilla = target.n + len(bases)
        bases += "XZ"[check.pauli]
        for _ in range(_ORDERS_TRIED):
            partners = _order_without_flag(check, checks[number + 1 :], target, stream)
            if partners is not None:
                break
        if partners is None:
            flag = ancilla + 1
            bases += "XZ"[1 - check.pauli]
            first, *middle, last = check.support
            partners = [first, flag, *middle, flag, last]
        cnots += [(ancilla, partner) if check.pauli == X else (partner, ancilla) for partner in partners]
    return np.array(cnots, np.int64), bases


def _order_without_flag(check: _Check, later: Sequence[_Check], target: Target, stream: Stream) -> list[int] | None:
    """An order of the check's qubits that needs no flag, or None if this one random attempt gets stuck."""
    order = []
    remaining = list(check.support)
    hook = 0
    while remaining:
        start = stream.below(len(remaining))
        for qubit in remaining[start:] + remaining[:start]:
            if _is_safe_next(qubit, hook, check.pauli, later, target):
                break
        else:
            return None
        remaining.remove(qubit)
        order.append(qubit)
        hook ^= target.syndrome_of_qubit[check.pauli][qubit]
    return order


def _is_safe_next(qubit: int, hook: int, pauli: int, later: Sequence[_Check], target: Target) -> bool:
    """Whether every fault of a check's next CNOT leaves an error that is light, or that a later check catches.

    Args:
        qubit: The data qubit of that CNOT.
        hook: The syndrome of the check's Pauli on the qubits that it has met so far. Up to the stabilizer itself, that
            is the error which would spread from the ancilla to the rest.
        pauli: What the check is made of.
        later: The checks that follow.
        target: The state.
    """
    for same_part in (hook, hook ^ target.syndrome_of_qubit[pauli][qubit]):
        for other_part in (0, target.syndrome_of_qubit[1 - pauli][qubit]):
            error = (same_part, other_part) if pauli == X else (other_part, same_part)
            if not target.is_light(error) and not any(check.trips(error) for check in later):
                return False
    return True
