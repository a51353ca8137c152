"""Verified states, memory, the CNOT extended rectangle and code capacity."""

from qrmft.codes import Code
from qrmft.encoders.build import EncoderChoice
from qrmft.protocols.program import Program
from qrmft.protocols.steps import Channel, Observe, Protocol


def verified(code: Code, encoder: EncoderChoice, *, state: str, verification: str) -> Protocol:
    program, basis = Program(code, encoder, verification), "Z" if state == "zero" else "X"
    program.prepare("state", state)
    program.add(Observe(basis, (program.measure("state", basis, perfect=True),)))
    return program.done(retries=False)


def memory(
    code: Code, encoder: EncoderChoice, *, verification: str, correction: str = "steane", rounds: int = 1
) -> Protocol:
    program = Program(code, encoder, verification, correction)
    program.perfect("data")
    program.correct(*["data"] * rounds)
    program.inspect("data")
    return program.done()


def cnot_exrec(code: Code, encoder: EncoderChoice, *, verification: str) -> Protocol:
    program, both = Program(code, encoder, verification), ("control", "target")
    program.perfect(*both)
    program.correct(*both)
    program.gate("CX", *both)
    program.correct(*both)
    program.inspect(*both)
    return program.done()


def through_channel(code: Code, encoder: EncoderChoice, *, channel: str) -> Protocol:
    program = Program(code, encoder)
    program.perfect("data")
    program.add(Channel(program.homes["data"], channel))
    program.inspect("data")
    return program.done(retries=False)
