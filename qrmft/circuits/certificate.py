"""An exhaustive check that a verified state is fault tolerant.

Each test of the protocol compares the whole syndrome of two sides, and passes on the error of one. So
a + b accepted faults leave a heavy error exactly when a faults on one side and b on the other have the
same syndrome, and that syndrome has no error of weight a + b or less. X and Z errors never mix and are
checked apart. Faults in the transversal gates and measurements act as one-qubit errors of some block.
Syndromes are compared by 64-bit fingerprints; a collision could only invent a violation, never hide one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrmft._bits import Array, fingerprints, pack
from qrmft._inputs import InputError, listed, whole_number, whole_numbers
from qrmft.codes import CodeLike
from qrmft.codes.code import other_basis
from qrmft.encoders import Encoder
from qrmft.encoders.build import as_encoder
from qrmft.encoders.spread import fault_images, reduced_weights
from qrmft.encoders.validity import stabilizers

MAX_ORDER = 4
MOST_PAIRS = 30_000_000


@dataclass(frozen=True)
class Fault:
    """A Pauli on a qubit of one block's encoder, after CNOT layer `layer`, before relabelling."""

    block: int
    layer: int
    qubit: int
    pauli: str

    def __str__(self) -> str:
        return f"{self.pauli} on qubit {self.qubit} of block {self.block} after CNOT layer {self.layer}"


@dataclass(frozen=True)
class Certificate:
    """Any s <= `order` accepted faults leave X and Z errors of weight at most s, up to stabilizers.

    `witness`, if not empty, is a smallest set of accepted faults that leaves a heavier error.
    """

    order: int
    witness: tuple[Fault, ...] = ()

    def __str__(self) -> str:
        proved = f"fault tolerant to order {self.order} (exhaustive)"
        return proved + (f"; broken by {', '.join(map(str, self.witness))}" if self.witness else "")


class Faults:
    """The distinct X or Z errors that one fault leaves on one block."""

    def __init__(self, encoder: Encoder, basis: str) -> None:
        self.encoder, self.basis = encoder, basis
        places, errors = fault_images(encoder, basis)
        self._keys = fingerprints(pack(stabilizers(encoder, other_basis(basis)).T))
        marks = self.marks(errors, np.arange(encoder.code.n))
        # Of equal errors, keep the latest: it is the easiest to read in a witness.
        unique, first = np.unique(marks[::-1], return_index=True)
        keep = len(marks) - 1 - first[unique != 0]
        self.places, self.errors = places[keep], errors[keep]
        self.weights = self.weigh(self.errors)

    def marks(self, errors: Array, relabelling: Array) -> Array:
        marks: Array = np.bitwise_xor.reduce(np.where(errors != 0, self._keys[relabelling], 0), axis=1)
        return marks

    def weigh(self, errors: Array) -> Array:
        return reduced_weights(self.encoder.code, self.encoder.state, self.basis, errors)[0]

    def fault(self, block: int, index: int) -> Fault:
        layer, qubit = self.places[index].tolist()
        return Fault(block, layer, qubit, self.basis)


class Side:
    """The faults of the blocks on one side of a test, by block number."""

    def __init__(self, faults: Faults, relabellings: dict[int, Array]) -> None:
        self.faults, self.relabellings = faults, relabellings
        marks = np.concatenate([faults.marks(faults.errors, labels) for labels in relabellings.values()])
        self.marks, first = np.unique(marks, return_index=True)
        which, self.index = np.divmod(first, max(1, len(faults.errors)))
        self.block = np.array(list(relabellings))[which]
        self.weights = faults.weights[self.index]

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        members = np.stack(np.triu_indices(len(self.marks), 1), axis=1).astype(np.int32)
        return self.marks[members[:, 0]] ^ self.marks[members[:, 1]], members

    def sets(self, size: int) -> tuple[Array, Array]:
        return self.pairs if size == 2 else (self.marks, np.arange(len(self.marks))[:, None])

    def residuals(self, members: Array) -> Array:
        total = np.zeros((len(members), self.faults.encoder.code.n), np.uint8)
        for column in members.T:
            for block, labels in self.relabellings.items():
                rows = np.flatnonzero(self.block[column] == block)
                total[rows[:, None], labels] ^= self.faults.errors[self.index[column[rows]]]
        return total

    def named(self, members: Array) -> list[Fault]:
        return [self.faults.fault(int(self.block[i]), self.index[i]) for i in members]


def violations(one: Side, other: Side, size: int) -> list[tuple[Fault, ...]]:
    """One set of `size` faults for each heavy error that passes the test, met in the middle."""
    found = []
    splits = [(one, other, a) for a in range(1, size // 2 + 1)] + [(other, one, 1)] * (size > 2)
    for few, many, a in splits:
        marks, members = few.sets(a)
        heavy = few.weights[members].sum(axis=1) > size
        marks, members = marks[heavy], members[heavy]
        table, partners = many.sets(min(size - a, 2))
        extra = many.marks if size - a == 3 else np.zeros(1, np.uint64)
        hits, matches = _meet((marks[:, None] ^ extra).ravel(), table)
        rows, first = np.unique(hits // len(extra), return_index=True)
        if len(rows):
            for i in np.flatnonzero(few.faults.weigh(few.residuals(members[rows])) > size):
                third = (hits[first[i : i + 1]] % len(extra))[: size - a - partners.shape[1]]
                found.append((*few.named(members[rows[i]]), *many.named(np.append(partners[matches[first[i]]], third))))
    return found


def _meet(left: Array, right: Array) -> tuple[Array, Array]:
    """Indices into `left` whose value occurs in `right`, and where. Bitmaps spare a long sort."""
    shift = np.uint64(64 - min(26, max(len(left), len(right)).bit_length() + 3))
    seen = np.zeros(1 << (64 - int(shift)), bool)
    seen[right >> shift] = True
    maybe = np.flatnonzero(seen[left >> shift])
    seen[:] = False
    seen[left[maybe] >> shift] = True
    near = np.flatnonzero(seen[right >> shift])
    if not len(near):
        return near, near
    near = near[np.argsort(right[near], kind="stable")]
    where = near[np.searchsorted(right[near], left[maybe]).clip(max=len(near) - 1)]
    equal = right[where] == left[maybe]
    return maybe[equal], where[equal]


def error_kinds(encoder: Encoder) -> tuple[Faults, Faults]:
    """The errors that the first test catches, and those left to the second."""
    if encoder.state not in ("zero", "plus"):
        raise InputError(f"The {encoder} takes a message. Only the states zero and plus can be verified.")
    first = "X" if encoder.state == "zero" else "Z"
    return Faults(encoder, first), Faults(encoder, other_basis(first))


def checkable_order(kinds: tuple[Faults, Faults]) -> int:
    """Orders above 2 need every pair of faults of two blocks in memory."""
    most = max(len(kinds[0].errors), 2 * len(kinds[1].errors))
    return MAX_ORDER if most * most // 2 <= MOST_PAIRS else 2


def certify(encoder: Encoder | CodeLike, relabellings: Sequence[Sequence[int] | Array], order: int) -> Certificate:
    """Check the protocol on 1, 2 or 4 blocks up to `order` faults; qubit j of block i is `relabellings[i][j]`.

    >>> from qrmft import build_encoder
    >>> certify(build_encoder("pqrm:2,5", state="zero"), [range(31)] * 4, order=3).order
    1
    """
    encoder = as_encoder(encoder, "zero")
    kinds, n = error_kinds(encoder), encoder.code.n
    order = whole_number(order, "The order", least=0)
    if order > checkable_order(kinds):
        raise InputError(f"The order is {order}; for the {encoder} at most {checkable_order(kinds)} can be checked.")
    labels = [np.array(whole_numbers(label, "relabellings"), int) for label in listed(relabellings, "relabellings")]
    if len(labels) not in (1, 2, 4) or any(not _keeps_state(encoder, label) for label in labels):
        raise InputError(f"Give 1, 2 or 4 relabellings, each a permutation of 0..{n - 1} that keeps the state.")
    return certify_kinds(kinds, labels, order)


def certify_kinds(kinds: tuple[Faults, Faults], labels: Sequence[Array], order: int) -> Certificate:
    def side(kind: int, *blocks: int) -> Side:
        return Side(kinds[kind], {block: labels[block - 1] for block in blocks})

    for untested in kinds[len(labels).bit_length() - 1 :]:
        if order and len(heavy := np.flatnonzero(untested.weights > 1)):
            return Certificate(0, (untested.fault(1, heavy[0]),))
    tests = [(side(0, block), side(0, block + 1)) for block in range(1, len(labels), 2)]
    if len(labels) == 4:
        tests.append((side(1, 1, 2), side(1, 3, 4)))
    for size in range(2, order + 1):
        for one, other in tests:
            if found := violations(one, other, size):
                return Certificate(size - 1, found[0])
    return Certificate(order)


def _keeps_state(encoder: Encoder, label: Array) -> bool:
    if sorted(label.tolist()) != list(range(encoder.code.n)):
        return False
    x, z = (stabilizers(encoder, basis).astype(np.float32) for basis in "XZ")
    return not ((x[:, label] @ z.T) % 2).any()
