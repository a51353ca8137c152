"""Verified states, memory, the CNOT extended rectangle and code capacity."""

from qrmft.codes import Code
from qrmft.encoders.build import EncoderChoice
from qrmft.protocols.plan import Plan
from qrmft.protocols.steps import Channel, Observe, Protocol


def verified(code: Code, encoder: EncoderChoice, *, state: str, verification: str) -> Protocol:
    plan, basis = Plan(code, encoder, verification), "Z" if state == "zero" else "X"
    plan.prepare("state", state)
    plan.add(Observe(basis, (plan.measure("state", basis, perfect=True),)))
    return plan.done(retries=False)


def memory(
    code: Code, encoder: EncoderChoice, *, verification: str, correction: str = "steane", rounds: int = 1
) -> Protocol:
    plan = Plan(code, encoder, verification, correction)
    plan.perfect("data")
    plan.correct(*["data"] * rounds)
    plan.inspect("data")
    return plan.done()


def cnot_exrec(code: Code, encoder: EncoderChoice, *, verification: str) -> Protocol:
    plan, both = Plan(code, encoder, verification), ("control", "target")
    plan.perfect(*both)
    plan.correct(*both)
    plan.gate("CX", *both)
    plan.correct(*both)
    plan.inspect(*both)
    return plan.done()


def through_channel(code: Code, encoder: EncoderChoice, *, channel: str) -> Protocol:
    plan = Plan(code, encoder)
    plan.perfect("data")
    plan.add(Channel(plan.homes["data"], channel))
    plan.inspect("data")
    return plan.done(retries=False)
