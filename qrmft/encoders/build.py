"""From the choice of an encoder to its circuit."""

from qrmft._inputs import InputError
from qrmft.clifford.circuit import CliffordCircuit
from qrmft.clifford.layouts import ALL_TO_ALL, Layout, Placement
from qrmft.clifford.rewriting import exchanged, fed
from qrmft.codes import Code, CodeLike
from qrmft.encoders.choice import (
    EncoderChoice,
    EncoderLike,
    SingleChoice,
    chosen_for,
    find_encoder,
)
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.files import EncoderFile
from qrmft.encoders.names import FAN_OUTS, EncoderName
from qrmft.encoders.optimized import optimized
from qrmft.encoders.placing import place
from qrmft.encoders.recursive import Partition, recursive
from qrmft.encoders.rows import fan_out
from qrmft.encoders.shape import Shape, check_state


def build_encoder(
    code: CodeLike,
    encoder: EncoderLike = "recursive",
    state: str | None = None,
    *,
    partition: Partition | None = None,
    layout: str | None = None,
) -> Encoder:
    """A noiseless circuit that encodes a message into a code, or prepares one of its states.

    Args:
        code: A `Code`, or its name, such as `qrm:2,4`.
        encoder: `recursive`, `row-reduced`, `naive`, `optimized` or `tuned`. The second and third take a gate order,
            as in `row-reduced,order=random,seed=1`, and the last takes idle noise, as in `tuned,idle=0.4`. Or your own
            circuit: a `.stim` or `.qasm` file, a `stim.Circuit` or an `Encoder`.
        state: None to take a message, or `zero` or `plus` to prepare every logical qubit in that state. For a
            punctured code, `even` holds the all-ones logical at 0 and takes the others as a message.
        partition: For `recursive`, the variables along which the code is cut in two, level by level. Either a list of
            the variables from 1 to m, or a function from a sub-cube's fixed values, {variable: bit}, to the variable
            along which that sub-cube is cut.
        layout: The machine: `all`, the default, `line`, `grid` or `tweezers`. See docs/experiments.md.

    Returns:
        The encoder. Its `circuit` is a `stim.Circuit`.

    Raises:
        ValueError: A name is unknown, the circuit would be too large, or your own circuit does not give that code or
            state. The message says which, and what to do.

    Examples:
        >>> build_encoder("qrm:2,4", "recursive")
        <Encoder recursive encoder of qrm:2,4 [[16,6,4]]: 30 CNOTs in 4 layers>
        >>> build_encoder("steane", "optimized", state="zero").cnot_count
        8
        >>> build_encoder("qrm:2,4", layout="tweezers")
        <Encoder recursive encoder of qrm:2,4 [[16,6,4]], layout tweezers: 30 CNOTs in 4 moves>
    """
    machine = Layout.parse(layout)
    built = _on_any_two_qubits(Code.parse(code), find_encoder(encoder), state, partition)
    if machine == ALL_TO_ALL:
        return built
    return Encoder.placed(built.code, built.name, built.state, placement_of(built, machine))


def placement_of(encoder: Encoder, layout: Layout) -> Placement:
    """An encoder fitted to the layout of a machine. For a long code that takes seconds."""
    other_orders = []
    # The default order of a fan-out encoder is shallow, but the others can need fewer SWAPs.
    if layout.is_routed and encoder.name in FAN_OUTS:
        for order in ("ascending", "descending"):
            reordered = build_encoder(encoder.code, f"{encoder.name},order={order}", encoder.state)
            other_orders.append(reordered.clifford)
    return place(encoder, layout, other_orders)


def _on_any_two_qubits(code: Code, choice: EncoderChoice, state: str | None, partition: Partition | None) -> Encoder:
    """`build_encoder` for the layout `all`."""
    state = check_state(code, state)
    if partition is not None and choice != "recursive":
        raise InputError(f"The {choice} encoder takes no partition. Leave it out, or use recursive.")
    part = _bare_part(choice, code, state)
    if isinstance(part, EncoderFile):
        return part.encoder(code, state)

    name = EncoderName.parse(part)
    if name.construction == "tuned":
        from qrmft.encoders.tuning import tuned

        circuit = tuned(code, state, name.noise)
    elif state == "plus" and name.construction != "optimized":
        # As in the paper, the plus state is the encoder of messages, fed |+>.
        circuit = fed(_construct(name, Shape.of(code, None), partition), "plus")
    else:
        circuit = _construct(name, Shape.of(code, state), partition)
    return Encoder.of(code, part, state, circuit)


def build_ancilla(code: Code, encoder: EncoderChoice, state: str) -> Encoder:
    """A state's circuit for verification, in which `plus` is the dual code's `zero` with X and Z exchanged.

    An encoder fed |+> will not do. One fault on an input is a logical error, the same under every relabelling, so two
    faults pass any comparison of blocks. A file has no dual unless the code is its own. A file that measures gives a
    `flagged` encoder.
    """
    part = chosen_for(encoder, code, state)
    if isinstance(part, EncoderFile):
        return part.encoder(code, state, ancilla=True)
    if state == "zero" or EncoderName.parse(part).construction == "tuned":
        return build_encoder(code, part, state)
    dual_zero = _construct(EncoderName.parse(part), Shape.of(code, state).dual)
    return Encoder.of(code, part, state, exchanged(dual_zero))


def as_encoder(value: Encoder | CodeLike, state: str | None = None) -> Encoder:
    """An `Encoder` as it is, or for a code its recursive circuit."""
    if isinstance(value, Encoder):
        return value
    try:
        return build_encoder(Code.parse(value), state=state)
    except InputError as error:
        raise InputError(f"encoder must be an Encoder from build_encoder, or a code. {error}") from None


def _construct(name: EncoderName, shape: Shape, partition: Partition | None = None) -> CliffordCircuit:
    if name.construction in FAN_OUTS:
        return fan_out(shape, reduced=name.construction != "naive", order=name.order, seed=name.seed)
    if name.construction == "optimized":
        return optimized(shape)
    return recursive(shape, partition)


def _bare_part(choice: EncoderChoice, code: Code, state: str | None) -> SingleChoice:
    """The part that serves, unless it is a verified preparation, which is no bare encoder."""
    if isinstance(choice, EncoderFile) and choice.verifies(code):
        part: SingleChoice = choice
    else:
        part = chosen_for(choice, code, state)
    if isinstance(part, EncoderFile) and part.verifies(code):
        experiments = " or ".join(f"verified-{given}" for given in ("zero", "plus") if part.serves(code, given))
        flags = "measures qubits" if part.flagged else "has flag qubits"
        raise InputError(
            f"{part.name} {flags}, so it is a verified preparation and not a bare encoder. "
            f"Use it in the experiment {experiments}, or in a gadget."
        )
    return part
