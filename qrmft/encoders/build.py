"""The registry of encoders."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qrmft._inputs import InputError, choose
from qrmft.codes import Code, CodeLike
from qrmft.encoders.draft import Draft, Shape
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.optimized import optimized
from qrmft.encoders.recursive import Partition, recursive
from qrmft.encoders.rows import fan_out

ENCODERS: dict[str, Callable[[Shape], Draft]] = {
    "recursive": recursive,
    "row-reduced": partial(fan_out, reduced=True),
    "naive": partial(fan_out, reduced=False),
    "optimized": optimized,
}
STATES = ("zero", "plus", "even")


def build_encoder(
    code: CodeLike, encoder: str = "recursive", state: str | None = None, *, partition: Partition | None = None
) -> Encoder:
    """A circuit that encodes a message, or prepares every logical qubit in `zero` or `plus`.

    The state `even`, for punctured codes, holds the all-ones logical at 0 and takes the others as a
    message. `partition` picks the recursive encoder's Plotkin-i cuts: a list of variables from 1 to m, or
    a function from a sub-cube's fixed values, {variable: bit}, to the variable it is cut along.

    >>> build_encoder("qrm:2,4", "recursive")
    <Encoder recursive encoder of qrm:2,4 [[16,6,4]]: 30 CNOTs in 4 layers>
    """
    code, name = Code.parse(code), choose(encoder, ENCODERS, "encoder")
    state = None if state is None else choose(state, STATES, "state")
    if state == "even" and not code.punctured:
        raise InputError(f"{code} has no all-ones logical to hold at 0. The state even needs a punctured code.")
    if partition is not None and name != "recursive":
        raise InputError(f"The {name} encoder takes no partition. Leave it out, or use recursive.")
    construct = ENCODERS[name] if partition is None else partial(recursive, partition=partition)
    if state == "plus" and name != "optimized":
        draft = construct(Shape.of(code, None))
        draft = replace(draft, inputs=draft.inputs[:0], plus=np.union1d(draft.plus, draft.inputs))
    else:
        draft = construct(Shape.of(code, state))
    return _named(draft, code, name, state)


def build_ancilla(code: Code, encoder: str, state: str) -> Encoder:
    """A state's circuit for verification, in which `plus` is the dual code's `zero` with CNOTs reversed.

    An encoder fed |+> will not do: one fault on an input is a logical error, the same under every
    relabelling, so two faults pass any comparison of blocks.
    """
    if state == "zero":
        return build_encoder(code, encoder, state)
    return _named(ENCODERS[encoder](Shape.of(code, state).dual).dual, code, encoder, state)


def _named(draft: Draft, code: Code, name: str, state: str | None) -> Encoder:
    for layer in draft.layers:
        layer.setflags(write=False)
    return Encoder(code, name, state, tuple(draft.inputs.tolist()), tuple(draft.plus.tolist()), tuple(draft.layers))
