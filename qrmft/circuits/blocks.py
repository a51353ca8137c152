"""Experiments on one block: the bare encoder, its states, and code capacity."""

import numpy as np

from qrmft._bits import Array
from qrmft.circuits.builder import Builder, parities
from qrmft.codes import Code
from qrmft.codes.code import checks, logicals
from qrmft.encoders import Encoder, build_encoder
from qrmft.encoders.build import EncoderChoice

BASIS_OF = {"zero": "Z", "plus": "X"}


def encode(builder: Builder, code: Code, encoder: EncoderChoice) -> None:
    built = build_encoder(code, encoder)
    block = builder.allocate(code.n)
    partners = builder.partners(block[list(built.inputs)])
    builder.encode(built, block)
    read_message(builder, built, block, partners)


def prepare(builder: Builder, code: Code, encoder: EncoderChoice, *, state: str) -> None:
    block = builder.allocate(code.n)
    builder.encode(build_encoder(code, encoder, state), block)
    read_state(builder, code, state, block)


def capacity(builder: Builder, code: Code, _encoder: EncoderChoice) -> None:
    built, block = build_encoder(code), builder.allocate(code.n)
    partners = builder.partners(block[list(built.inputs)])
    builder.encode_perfectly(built, block)
    builder.channel("DEPOLARIZE1", block)
    read_message(builder, built, block, partners)


def capacity_one_sided(builder: Builder, code: Code, _encoder: EncoderChoice, *, error: str) -> None:
    state = "zero" if error == "X" else "plus"
    block = builder.allocate(code.n)
    builder.encode_perfectly(build_encoder(code, "recursive", state), block)
    builder.channel(f"{error}_ERROR", block)
    read_state(builder, code, state, block)


def read_state(builder: Builder, code: Code, state: str, block: Array) -> None:
    """Perfect transversal readout in the state's basis."""
    basis = BASIS_OF[state]
    outcomes = builder.measure(basis, block, None)
    number = builder.round(code, basis, parities(checks(code, basis), outcomes))
    rows = logicals(code, basis)
    for row, parity in zip(rows, parities(rows, outcomes), strict=True):
        builder.observable(basis, parity, [(number, row)])


def read_message(builder: Builder, encoder: Encoder, block: Array, partners: Array) -> None:
    """Perfect readout of every check, then of the k logical X and the k logical Z against their partners."""
    for basis, rows in (("X", encoder.x_logicals), ("Z", encoder.z_logicals)):
        number = builder.round(encoder.code, basis, builder.measure_checks(encoder.code, basis, block))
        supports = (np.append(block[row != 0], partner) for row, partner in zip(rows, partners, strict=True))
        for row, parity in zip(rows, builder.measure_products(basis, supports), strict=True):
            builder.observable(basis, parity, [(number, row)])
