"""A protocol as a value: a list of steps on numbered blocks.

Errors are filed by the checks that see them. The *plane* (block, "Z") holds a block's X errors, since Z checks and
a Z readout show those, and (block, "X") holds its Z errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from qrmft._bits import Array
from qrmft.codes import Code
from qrmft.codes.code import logicals
from qrmft.encoders import build_encoder
from qrmft.states.preparation import Preparation

Plane = tuple[int, str]
# What each gate does to errors, as additions (to, from) of planes of its first and second block.
_ADDITIONS: dict[str, list[tuple[Plane, Plane]]] = {
    "CX": [((1, "Z"), (0, "Z")), ((0, "X"), (1, "X"))],
    "CZ": [((0, "X"), (1, "Z")), ((1, "X"), (0, "Z"))],
    "H": [((0, "X"), (0, "Z")), ((0, "Z"), (0, "X")), ((0, "X"), (0, "Z"))],
    "S": [((0, "X"), (0, "Z"))],
    "T": [],  # It is not linear in the errors: see `sampling.phases`.
    "S_DAG": [((0, "X"), (0, "Z"))],
}


@dataclass(frozen=True)
class Perfect:
    """A noiseless block whose logical qubits each have a noiseless Bell partner, so one shot follows X and Z."""

    block: int


@dataclass(frozen=True)
class Prepare:
    block: int
    preparation: Preparation


@dataclass(frozen=True)
class Pauli:
    """A Pauli on every logical qubit. It belongs to the frame, so it has no noise."""

    name: str
    block: int


@dataclass(frozen=True)
class Channel:
    """Each qubit goes through one of Stim's channels at rate p. With `HERALDED_ERASE`, the decoder is told where."""

    block: int
    name: str


@dataclass(frozen=True)
class Gate:
    """A gate on every qubit, during which the blocks in `waiting` idle.

    If `mirrored`, the same gate acts perfectly on the partners of those `Perfect` blocks, which keeps the Bell pairs.
    """

    name: str
    blocks: tuple[int, ...]
    waiting: tuple[int, ...] = ()
    mirrored: tuple[int, ...] = ()

    @property
    def additions(self) -> list[tuple[Plane, Plane]]:
        return [((self.blocks[a], to), (self.blocks[b], of)) for (a, to), (b, of) in _ADDITIONS[self.name]]


@dataclass(frozen=True)
class Measure:
    """Every qubit of a block is read, and the word is decoded: one *round*.

    Its use is to `correct` the block `onto`, to `teleport` a state there, or to give a `result`. A `perfect`
    result has no noise. To `select` is to teleport, but a wrong check discards the shot instead of being decoded.
    """

    block: int
    basis: str
    use: Literal["correct", "teleport", "select", "result", "perfect"]
    onto: int = -1
    waiting: tuple[int, ...] = ()


@dataclass(frozen=True)
class Inspect:
    """A perfect round: a block's checks of one basis, then its logicals against any `Perfect` block's `partners`."""

    block: int
    basis: str
    partners: int | None


@dataclass(frozen=True)
class Observe:
    """An observable for each logical qubit: the sum of the results of these rounds, which are numbered in order."""

    basis: str
    rounds: tuple[int, ...]


Step = Perfect | Prepare | Pauli | Channel | Gate | Measure | Inspect | Observe


@dataclass(frozen=True, eq=False)
class Protocol:
    """With `retries`, a rejected state is prepared again; without, it discards the shot.

    With `into`, block 1 holds that code, which lies on the first qubits of a block of the other.
    """

    code: Code
    steps: tuple[Step, ...]
    retries: bool = True
    into: Code | None = None

    def code_of(self, block: int) -> Code:
        return self.into if self.into and block == 1 else self.code

    @cached_property
    def preparations(self) -> list[Preparation]:
        return list(dict.fromkeys(step.preparation for step in self.steps if isinstance(step, Prepare)))

    @cached_property
    def rounds(self) -> list[Measure | Inspect]:
        return [step for step in self.steps if isinstance(step, Measure | Inspect)]

    @cached_property
    def selecting(self) -> frozenset[int]:
        return frozenset(number for number, step in enumerate(self.rounds) if getattr(step, "use", "") == "select")

    @cached_property
    def observed(self) -> list[Observe]:
        return [step for step in self.steps if isinstance(step, Observe)]

    @cached_property
    def coded_rounds(self) -> list[tuple[Measure | Inspect, Code]]:
        return [(step, self.code_of(step.block)) for step in self.rounds]

    @cached_property
    def logical_qubits(self) -> int:
        """Those of its `Perfect` blocks, or else those of one block, among which failures are told apart."""
        return self.code.k * max(1, sum(isinstance(step, Perfect) for step in self.steps))

    @cached_property
    def cnot_count(self) -> int:
        """Its two-qubit gates, if every state is accepted at once."""
        transversal = sum(isinstance(step, Gate) and len(step.blocks) == 2 for step in self.steps) * self.code_of(1).n
        return transversal + sum(
            step.preparation.circuit.cnot_count for step in self.steps if isinstance(step, Prepare)
        )

    @cached_property
    def mixes_errors(self) -> bool:
        """Whether a gate can add one fault's X error to its Z error, so that a certificate no longer bounds the sum."""
        return any(isinstance(step, Gate) and step.name != "CX" for step in self.steps)

    @cached_property
    def logicals(self) -> dict[str, Array]:
        """The operators that observables are made of. A `Perfect` block has those of its encoder."""
        if any(isinstance(step, Perfect) for step in self.steps):
            built = build_encoder(self.code)
            return {"X": built.x_logicals, "Z": built.z_logicals}
        return {basis: logicals(self.code, basis) for basis in "XZ"}
