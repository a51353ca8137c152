"""Verified states, Steane error correction and the CNOT extended rectangle."""

import numpy as np

from qrmft._bits import Array
from qrmft.circuits.blocks import BASIS_OF, perfect_block, read_message, read_state
from qrmft.circuits.builder import Builder, Reading, parities
from qrmft.circuits.verification import Verification, standard_verification
from qrmft.codes import Code
from qrmft.codes.code import checks, other_basis
from qrmft.encoders.build import EncoderChoice
from qrmft.encoders.validity import stabilizers

Frame = dict[str, Reading]


def verified(builder: Builder, code: Code, encoder: EncoderChoice, *, state: str) -> None:
    verification = standard_verification(code, encoder, state)
    workspace = builder.allocate(len(verification.relabellings) * code.n).reshape(-1, code.n)
    read_state(builder, code, state, prepare_verified(builder, verification, workspace))


def prepare_verified(builder: Builder, verification: Verification, workspace: Array) -> Array:
    """Gong and Renes's protocol in the rows of `workspace`. The first row is the output."""
    encoder, count = verification.encoder, len(verification.relabellings)
    basis, blocks = BASIS_OF[encoder.state or ""], workspace[:count]
    builder.new_ancilla()
    builder.encode(encoder, *(block[label] for block, label in zip(blocks, verification.relabellings, strict=True)))
    while len(blocks) > 1:
        kept, tested = blocks[::2], blocks[1::2]
        outcomes = _compare(builder, basis, kept, tested)
        rows = stabilizers(encoder, basis)
        builder.flags(basis, [p for row in outcomes for p in parities(rows, row)], verification.cnot_count)
        blocks, basis = kept, other_basis(basis)
    output: Array = blocks[0]
    return output


def _compare(builder: Builder, basis: str, kept: Array, tested: Array) -> Array:
    """Copy the errors that `basis` sees from `kept` onto `tested`, and measure that."""
    pairs = np.stack([kept, tested] if basis == "Z" else [tested, kept], axis=-1)
    builder.layer("CX", pairs)
    return builder.measure(basis, tested, kept)


def _correct(
    builder: Builder, code: Code, encoder: EncoderChoice, block: Array, workspace: Array, frame: Frame
) -> None:
    """Z errors with a zero state, then X errors with a plus state. Corrections stay in the frame."""
    for basis, state in (("X", "zero"), ("Z", "plus")):
        ancilla = prepare_verified(builder, standard_verification(code, encoder, state), workspace)
        outcomes = _compare(builder, basis, block, ancilla)
        frame[basis] = builder.round(code, basis, parities(checks(code, basis), outcomes), frame.get(basis))


def steane_ec(builder: Builder, code: Code, encoder: EncoderChoice) -> None:
    built, block, partners = perfect_block(builder, code)
    frame: Frame = {}
    _correct(builder, code, encoder, block, builder.allocate(4 * code.n).reshape(4, -1), frame)
    read_message(builder, built, block, partners, frame)


def cnot_exrec(builder: Builder, code: Code, encoder: EncoderChoice) -> None:
    built, control, control_partners = perfect_block(builder, code)
    _, target, target_partners = perfect_block(builder, code)
    workspace = builder.allocate(4 * code.n).reshape(4, -1)
    control_frame: Frame = {}
    target_frame: Frame = {}

    def correct_both() -> None:
        _correct(builder, code, encoder, control, workspace, control_frame)
        _correct(builder, code, encoder, target, workspace, target_frame)

    correct_both()
    builder.layer("CX", np.stack([control, target], axis=1))
    # The same gate on the partners leaves the Bell pairs, and so the observables, as they were.
    builder.perfect("CX", np.stack([control_partners, target_partners], axis=1))
    target_frame["Z"] ^= control_frame["Z"]
    control_frame["X"] ^= target_frame["X"]
    correct_both()
    read_message(builder, built, control, control_partners, control_frame)
    read_message(builder, built, target, target_partners, target_frame)
