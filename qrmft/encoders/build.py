"""The registry of encoders."""

import contextlib
import os
from typing import TypeAlias

import stim

from qrmft._inputs import InputError, PathLike
from qrmft.codes import Code, CodeLike
from qrmft.encoders.draft import Draft, Shape, check_state
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.files import EncoderFile, flat_text
from qrmft.encoders.names import FAN_OUTS, EncoderName
from qrmft.encoders.optimized import optimized
from qrmft.encoders.recursive import Partition, prune, recursive
from qrmft.encoders.rows import fan_out

EncoderChoice = str | EncoderFile
"""An `EncoderName` in its normal form, or a file that has been read."""
EncoderLike: TypeAlias = PathLike | EncoderFile | Encoder | stim.Circuit


def is_encoder_file(value: object) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip().lower().endswith(".stim"))


def find_encoder(value: EncoderLike) -> EncoderChoice:
    if isinstance(value, EncoderFile):
        return value
    if isinstance(value, Encoder):
        return EncoderFile(value.name, str(value.circuit), value.inputs if value.state is None else None)
    if isinstance(value, stim.Circuit):
        return EncoderFile("circuit", flat_text(str(value), "The encoder"), None)
    if is_encoder_file(value):
        return EncoderFile.read(value)
    return str(EncoderName.parse(value))


def build_encoder(
    code: CodeLike, encoder: EncoderLike = "recursive", state: str | None = None, *, partition: Partition | None = None
) -> Encoder:
    """A circuit that encodes a message, or prepares every logical qubit in `zero` or `plus`.

    `encoder` is a name, as in `row-reduced,order=random,seed=1`, or your own circuit:
    a `.stim` file, a `stim.Circuit` or an `Encoder`.

    The state `even`, for punctured codes, holds the
    all-ones logical at 0 and takes the others as a message. `partition` picks the recursive encoder's Plotkin-i
    cuts: a list of variables from 1 to m, or a function from a sub-cube's fixed values, {variable: bit}, to the
    variable it is cut along.

    >>> build_encoder("qrm:2,4", "recursive")
    <Encoder recursive encoder of qrm:2,4 [[16,6,4]]: 30 CNOTs in 4 layers>
    """
    code, choice = Code.parse(code), find_encoder(encoder)
    state = check_state(code, state)
    if partition is not None and choice != "recursive":
        raise InputError(f"The {choice} encoder takes no partition. Leave it out, or use recursive.")
    if isinstance(choice, EncoderFile):
        return _named(choice.draft(code, state), code, choice, state)
    name = EncoderName.parse(choice)
    if name.construction == "tuned":
        from qrmft.encoders.tuning import tuned

        return _named(tuned(code, state), code, choice, state)
    if state == "plus" and choice != "optimized":
        return _named(_construct(name, Shape.of(code, None), partition).fed_plus, code, choice, state)
    return _named(_construct(name, Shape.of(code, state), partition), code, choice, state)


def _construct(name: EncoderName, shape: Shape, partition: Partition | None = None) -> Draft:
    if name.construction in FAN_OUTS:
        return fan_out(shape, reduced=name.construction != "naive", order=name.order, seed=name.seed)
    return optimized(shape) if name.construction == "optimized" else recursive(shape, partition)


def as_encoder(value: Encoder | CodeLike, state: str | None = None) -> Encoder:
    """An `Encoder` as it is; for a code, its recursive circuit."""
    if isinstance(value, Encoder):
        return value
    try:
        return build_encoder(Code.parse(value), state=state)
    except InputError as error:
        raise InputError(f"encoder must be an Encoder from build_encoder, or a code. {error}") from None


def build_ancilla(code: Code, encoder: EncoderChoice, state: str) -> Encoder:
    """A state's circuit for verification, in which `plus` is the dual code's `zero` with CNOTs reversed.

    An encoder fed |+> will not do: one fault on an input is a logical error, the same under every
    relabelling, so two faults pass any comparison of blocks. A file has no dual unless the code is its own.
    """
    if state == "zero" or encoder == "tuned":
        return build_encoder(code, encoder, state)
    if not isinstance(encoder, EncoderFile):
        return _named(_construct(EncoderName.parse(encoder), Shape.of(code, state).dual).dual, code, encoder, state)
    if code.rx == code.rz:
        with contextlib.suppress(InputError):
            return _named(encoder.draft(code, "zero").dual, code, encoder, state)
    return _named(prune(encoder.draft(code, state)), code, encoder, state)


def _named(draft: Draft, code: Code, choice: EncoderChoice, state: str | None) -> Encoder:
    for layer in draft.layers:
        layer.setflags(write=False)
    inputs, plus = tuple(draft.inputs.tolist()), tuple(draft.plus.tolist())
    return Encoder(code, str(choice), state, inputs, plus, tuple(draft.layers))
