"""A code concatenated with itself: each level runs the circuits of level 1 on blocks of the level below.

A block of level L is n *inner blocks* of level L - 1, and level 0 is a qubit. At every level:

- a reset, with any H that follows it, is a verified zero or plus state of the level below;
- a CNOT is transversal, and then each of its two inner blocks is corrected, unless that block is measured next;
- a measurement is decoded level by level, and a check is a parity of decoded results;
- a rejected state is prepared again, at that level only.

What a block does in place of one gate of the level above is a *rectangle*, as in Aliferis, Gottesman and Preskill's
proof of the threshold theorem. Each rectangle is a short protocol, so its own CNOTs are followed by corrections one
level further down. That is how blocks come to be corrected innermost level first.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from qrmft._inputs import InputError, whole_number
from qrmft.clifford.circuit import Cost
from qrmft.clifford.noise import layers_waited
from qrmft.codes import Code
from qrmft.encoders.choice import EncoderChoice
from qrmft.protocols.program import Program
from qrmft.protocols.stages import MeasuredNext, Stage, stages_of
from qrmft.protocols.steps import Gate, Inspect, Measure, Observe, Perfect, Prepare, Protocol, Step, Wait
from qrmft.states.preparation import Preparation, prepare

MOST_QUBITS_IN_A_BLOCK = 2**17
"""A worker holds dozens of blocks for each shot in flight, and with larger ones it would pass 1 GB."""

STATES = ("zero", "plus")

_LEAST_DISTANCE = 3


def level_count(code: Code, value: object) -> int:
    """A user's number of levels, which is 1 by default.

    Raises:
        InputError: The code cannot be concatenated, or its blocks would be too large.
    """
    levels = whole_number(1 if value is None else value, "levels")
    if levels == 1:
        return levels
    if code.k != 1:
        raise InputError(
            f"{code} cannot be concatenated with itself: an inner block stands for one qubit, and it has {code.k} "
            "logical qubits. Take a punctured code with one, such as steane or pzqrm:1,4."
        )
    if code.distance < _LEAST_DISTANCE:
        raise InputError(f"{code} corrects no error, so more levels cannot help it. Take a code such as steane.")
    most = next(level for level in itertools.count(1) if code.n ** (level + 1) > MOST_QUBITS_IN_A_BLOCK)
    if levels > most:
        raise InputError(
            f"A block of {code} at level {levels} has {code.n}^{levels} qubits, which is too large for a worker's "
            f"memory. This code goes up to level {most}."
        )
    return levels


@dataclass(frozen=True, eq=False)
class Rectangle:
    """A protocol that is handed blocks, and hands them on.

    Its `Perfect` steps stand for the blocks that come in. Its `Inspect` steps stand for whatever those that go out will
    meet next, and do not run. Its observables are the logical errors that it makes: X and then Z for each block that
    goes out, or else a wrong result.

    Attributes:
        protocol: The steps.
        measured_next: The blocks that go out to be measured, and so are corrected at no level.
    """

    protocol: Protocol
    measured_next: frozenset[int] = frozenset()

    @cached_property
    def inputs(self) -> list[int]:
        """The blocks that come in."""
        return [step.block for step in self.protocol.steps if isinstance(step, Perfect)]

    @cached_property
    def outputs(self) -> list[int]:
        """The blocks that go out. Teleportation moves a state, so they need not be the `inputs`."""
        return list(dict.fromkeys(step.block for step in self.protocol.steps if isinstance(step, Inspect)))

    @cached_property
    def body(self) -> range:
        """The numbers of the steps that run."""
        steps = self.protocol.steps
        stop = next(index for index, step in enumerate(steps) if isinstance(step, Inspect | Observe))
        return range(len(self.inputs), stop)


def measured_after_gates(steps: Sequence[Step], at_the_end: frozenset[int] = frozenset()) -> dict[int, MeasuredNext]:
    """For each CNOT, by the number of its step, whether its control and its target are measured next.

    Args:
        steps: A protocol's steps.
        at_the_end: The blocks that are measured as soon as the steps are over.
    """
    about_to_be_measured = set(at_the_end)
    found = {}
    for index, step in reversed(list(enumerate(steps))):
        if isinstance(step, Measure):
            about_to_be_measured.add(step.block)
        elif isinstance(step, Prepare):
            about_to_be_measured.discard(step.block)
        elif isinstance(step, Gate):
            control, target = step.blocks
            found[index] = MeasuredNext(control in about_to_be_measured, target in about_to_be_measured)
            about_to_be_measured -= {control, target}
    return found


class RoundCost(NamedTuple):
    """What one round of correction of one block takes, if no state is rejected.

    Attributes:
        cnots: Its physical CNOTs.
        qubits: Its physical qubits, the block's own included, if every inner block has ancillas of its own.
    """

    cnots: int
    qubits: int


@dataclass(frozen=True)
class Level:
    """One level of a concatenated code, with its rectangles and their costs.

    Attributes:
        number: The level, from 1.
        code: The code, which has one logical qubit.
        encoder: The encoder that verified states are made from.
        verification: How they are verified.
        correction: `steane` or `knill`.
        waits: Whether data waits for its ancillas.

    Examples:
        >>> level = Level(2, Code.parse("steane"), "recursive", "flags", "knill", waits=False)
        >>> level.below.round_cost
        RoundCost(cnots=36, qubits=23)
        >>> level.round_cost
        RoundCost(cnots=2444, qubits=529)
    """

    number: int
    code: Code
    encoder: EncoderChoice
    verification: str
    correction: str
    waits: bool

    @cached_property
    def below(self) -> "Level":
        """The level of its inner blocks. Level 1 has none."""
        assert self.number > 1, "the members of a block of level 1 are qubits"
        return replace(self, number=self.number - 1)

    @property
    def block_size(self) -> int:
        """The physical qubits of a block."""
        size: int = self.code.n**self.number
        return size

    def preparation(self, state: str) -> Preparation:
        """The verified `zero` or `plus` state, as a circuit of level 1."""
        return prepare(self.code, self.encoder, state, self.verification, joint=False)

    @cached_property
    def stages(self) -> dict[str, list[Stage]]:
        """For each state, its preparation as operations on inner blocks."""
        return {state: stages_of(self.preparation(state).circuit) for state in STATES}

    def check_stages(self) -> None:
        """Refuse a user's circuit that has a gate which inner blocks cannot run."""
        _ = self.stages  # Finding them is the check.

    def timed(self, protocol: Protocol) -> Protocol:
        """A protocol of level 1, with each wait for ancillas as long as they take at this level."""
        if not self.waits:
            return protocol.without_waits()
        steps = []
        longest = 0  # of the preparations just before
        for step in protocol.steps:
            steps.append(replace(step, layers=longest) if isinstance(step, Wait) else step)
            longest = max(longest, self._state_costs[state_of(step)].layers) if isinstance(step, Prepare) else 0
        return replace(protocol, steps=tuple(steps))

    # Rectangles

    def reset(self, state: str) -> Rectangle:
        """A new block in a verified state."""
        program = self._program()
        block = program.prepare("block", state)
        return Rectangle(_handing_on(program.finish(), [block]))

    def cnot(self, measured_next: MeasuredNext) -> Rectangle:
        """A transversal CNOT, and then a correction of each block that is not measured next."""
        is_measured = measured_next._asdict()
        program = self._program()
        program.perfect(*is_measured)
        program.gate("CX", *is_measured)
        program.correct(*(name for name in is_measured if not is_measured[name]))
        outputs = [program.block_of[name] for name in is_measured]
        uncorrected = frozenset(itertools.compress(outputs, measured_next))
        return Rectangle(_handing_on(self.timed(program.finish()), outputs), uncorrected)

    def measurement(self, basis: str, perfect: bool) -> Rectangle:
        """A readout of every qubit, which is decoded. If it is `perfect`, it has no noise."""
        program = self._program()
        program.perfect("block")
        readout = program.measure("block", basis, perfect=perfect)
        program.add(Observe(basis, (readout,)))
        return Rectangle(program.finish())

    def waiting(self, layers: int, kind: str) -> Rectangle:
        """So many layers of one kind of noise on every qubit, with no correction."""
        program = self._program()
        program.perfect("block")
        block = program.block_of["block"]
        program.add(Wait(block, layers, kind))
        return Rectangle(_handing_on(program.finish(), [block]))

    @cached_property
    def round(self) -> Rectangle:
        """One correction of a block at this level."""
        program = self._program()
        program.perfect("block")
        program.correct("block")
        return Rectangle(_handing_on(self.timed(program.finish()), [program.block_of["block"]]))

    def _program(self) -> Program:
        return Program(self.code, self.encoder, self.verification, self.correction)

    # Costs. Layers are those of physical gates, with all that can run side by side doing so.

    @cached_property
    def round_cost(self) -> RoundCost:
        """What one correction at this level takes."""
        ancilla_widths = [self.preparation(state).circuit.clifford.width for state in STATES]
        ancilla_qubits = sum(ancilla_widths) if self.correction == "knill" else max(ancilla_widths)
        return RoundCost(self.cnot_count(self.round.protocol), (self.code.n + ancilla_qubits) ** self.number)

    def cnot_count(self, protocol: Protocol) -> int:
        """The physical CNOTs of a protocol that runs at this level, if no state is rejected."""
        count = sum(self._state_costs[state_of(step)].cnots for step in protocol.steps if isinstance(step, Prepare))
        for measured_next in measured_after_gates(protocol.steps).values():
            count += self.code.n * self._inner_cnot_cost(measured_next).cnots
        return count

    @cached_property
    def _state_costs(self) -> dict[str, Cost]:
        """For each state, one attempt at it."""
        if self.number > 1:
            return {state: self._cost_of_stages(self.stages[state]) for state in STATES}
        circuits = {state: self.preparation(state).circuit.clifford for state in STATES}
        return {state: Cost(circuit.cost.cnots, layers_waited(circuit)) for state, circuit in circuits.items()}

    def _cost_of_stages(self, stages: list[Stage]) -> Cost:
        """A stage lasts as long as its slowest CNOT. Its new inner blocks are started early enough to be ready."""
        so_far = Cost(0, 0)
        for stage in stages:
            gates = [Cost(0, 1)]  # Any stage takes a layer.
            for measured_next, pairs in stage.cnots.items():
                gates += [self._inner_cnot_cost(measured_next)] * len(pairs)
            new_blocks = [self.below._state_costs[state] for state, blocks in stage.resets.items() for _ in blocks]
            so_far = _side_by_side([_in_turn([so_far, _side_by_side(gates)]), *new_blocks])
        return so_far

    def _inner_cnot_cost(self, measured_next: MeasuredNext) -> Cost:
        """A CNOT between two of a block's members, with the corrections that follow it at every lower level."""
        if self.number == 1:
            return Cost(1, 1)
        inner = self.below
        gate = _side_by_side([inner._inner_cnot_cost(measured_next)] * self.code.n)
        corrections = _side_by_side([inner._correction_cost] * measured_next.count(False))
        return _in_turn([gate, corrections])

    @cached_property
    def _correction_cost(self) -> Cost:
        """`round`, with the layers that it waits for its ancillas."""
        steps = self.round.protocol.steps
        layers = sum(step.layers for step in steps if isinstance(step, Wait))
        layers += sum(self._inner_cnot_cost(measured).layers for measured in measured_after_gates(steps).values())
        # Knill's two readouts are at the same time, and the output waits through only one.
        layers += sum(bool(step.waiting) for step in steps if isinstance(step, Measure))
        return Cost(self.cnot_count(self.round.protocol), layers)


def state_of(step: Prepare) -> str:
    """The state that a step prepares, `zero` or `plus`."""
    state = step.preparation.circuit.state
    assert state is not None, "a preparation takes no message"
    return state


def _handing_on(protocol: Protocol, outputs: list[int]) -> Protocol:
    """A protocol with the `Inspect` and `Observe` steps that mark the outputs of a rectangle."""
    steps = list(protocol.steps)
    # Checks of the basis Z detect X errors, so this order puts the X error first, as in a frame.
    for number, (block, basis) in enumerate(itertools.product(outputs, "ZX"), len(protocol.rounds)):
        steps += [Inspect(block, basis, partners=None), Observe(basis, (number,))]
    return replace(protocol, steps=tuple(steps))


def _side_by_side(costs: list[Cost]) -> Cost:
    return Cost(sum(cost.cnots for cost in costs), max((cost.layers for cost in costs), default=0))


def _in_turn(costs: list[Cost]) -> Cost:
    return Cost(sum(cost.cnots for cost in costs), sum(cost.layers for cost in costs))
