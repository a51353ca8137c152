"""The magic protocol as a circuit: with its T gates for export, or without them for enumerating faults."""

from qrmft.circuits.builder import parities
from qrmft.circuits.writer import Writer
from qrmft.codes.transversal import transversal_gates
from qrmft.encoders import build_encoder
from qrmft.protocols.magic import SOURCE, TARGET
from qrmft.protocols.steps import Gate, Measure, Observe

T_NOTE = (
    "S[T] and S_DAG[T] are the T gate and its inverse. Plain Stim and sinter would run them as S and S_DAG, which "
    "gives other rates. qrmft sweep --experiment magic runs them exactly. A near-Clifford simulator must also apply "
    "the last round's X correction before the last gate; docs/magic.md says how."
)


class MagicWriter(Writer):
    """The last gate undoes T on the decoded qubit, and the one observable is its logical X.

    A correction cannot be a gate there, since it is no parity of results. A simulator of the true T must put an X
    before that gate whenever the last round's correction flips the qubit. Read as S, that flip is the last term
    of the observable's tag.
    """

    def measure(self, step: Measure) -> None:
        code, builder = self._protocol.code, self._builder
        outcomes = builder.measure("X", self._block(SOURCE), self._block(TARGET))
        builder.select(parities(code.x_checks, outcomes))
        self._rounds.append((None, "X", parities(code.x_logicals, outcomes)))

    def observe(self, step: Observe) -> None:
        if step.basis == "X":
            return
        builder, block, built = self._builder, self._block(TARGET), build_encoder(self._protocol.code_of(TARGET))
        for layer in reversed(built.layers):
            builder.perfect("CX", block[layer])
        qubit = block[list(built.inputs)]
        # T-dagger on a plus state is T on it and then X, up to a phase.
        flip = transversal_gates(self._protocol.code)["T"].action == "T-dagger"
        builder.perfect("X", qubit[: int(flip)])
        builder.undo_t(qubit)
        (_, _, (sign,)), (x_round, *_), (z_round, *_) = self._rounds
        result = frozenset(builder.measure("X", qubit, None).tolist())
        builder.observable("X", sign ^ result, [(x_round, built.x_logicals[0]), (z_round, built.z_logicals[0])])


class FrameWriter(Writer):
    """T does nothing here, and each fault's detectors give its four words: see `Magic.judge`.

    They are the X error at the T gate, then the three rounds. The observables are the logical Z error and the logical
    X error, the last measured against that at the T gate.
    """

    def gate(self, step: Gate) -> None:
        if step.name != "T":
            super().gate(step)
            return
        code, block = self._protocol.code, self._block(SOURCE)
        self._builder.round(code, "Z", self._builder.measure_checks(code, "Z", block))
        self._builder.include(1, "Z", block)
        self._builder.layer("I", block)

    def observe(self, step: Observe) -> None:
        if step.basis == "X":
            self._builder.observable("X", self._rounds[0][2][0], [])
        self._builder.include(int(step.basis == "Z"), step.basis, self._block(TARGET))
