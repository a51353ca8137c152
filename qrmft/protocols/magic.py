"""A magic state by code switching: T on one block's plus state, which is then teleported into a second code.

The second block lies on the sub-cube of the first's lowest qubits. There each X check of the first is a product of
X checks of the second, so a transversal CNOT from the first is a logical CNOT, and keeps the first's checks.
"""

import warnings

from qrmft._inputs import InputError, QrmftWarning
from qrmft.codes import Code
from qrmft.codes.transversal import transversal_gates
from qrmft.encoders.build import EncoderChoice, chosen_for, serves
from qrmft.protocols.steps import Gate, Inspect, Measure, Observe, Prepare, Protocol
from qrmft.states.preparation import prepare

SOURCE, TARGET = 0, 1
_WORKS = "A pair that works is --code pzqrm:1,4 --into pqrm:1,3, which is [[15,1,3]] into [[7,1,3]]."


def target_code(code: Code, into: object) -> Code:
    """The second code, checked; by default the self-dual one of the same distance."""
    if not (code.punctured and code.k == 1):
        raise InputError(f"magic needs a punctured code with one logical qubit, and {code} is not one. {_WORKS}")
    if (action := transversal_gates(code)["T"].action) not in ("T", "T-dagger"):
        raise InputError(f"magic needs a transversal T, and on {code} T on every qubit is not one: {action}. {_WORKS}")
    degree = max(code.rx, 0)
    default = Code("pqrm", degree, 2 * degree + 1)
    target = default if into is None else Code.parse(into)  # type: ignore[arg-type]
    for broken, reason in (
        (not (target.punctured and target.k == 1), "is not a punctured code with one logical qubit"),
        (target.n > code.n, "is the longer, so it does not fit on a sub-cube"),
        (max(target.rx, 0) < degree, f"has no X checks of degree {degree}, so the CNOTs would break the first's"),
    ):
        if broken:
            raise InputError(f"magic cannot switch {code} into {target}, which {reason}. Take --into {default.name}.")
    return target


def magic(code: Code, encoder: EncoderChoice, *, verification: str, into: Code) -> Protocol:
    """A user's circuits serve the states that they can, and the recursive encoder any other."""
    states = [(code, "plus"), (into, "zero")]
    served = [isinstance(encoder, str) or serves(encoder, *state) for state in states]
    if not any(served):
        chosen_for(encoder, *states[0])
    if not all(served):
        lacking, state = states[served.index(False)]
        message = f"{encoder} gives no {state} state of {lacking}, so that comes from the recursive encoder."
        warnings.warn(message, QrmftWarning, stacklevel=2)
    plus, zero = (
        prepare(own, encoder if usable else "recursive", state, verification)
        for (own, state), usable in zip(states, served, strict=True)
    )
    steps = (
        Prepare(SOURCE, plus),
        Gate("T", (SOURCE,)),
        Prepare(TARGET, zero),
        Gate("CX", (SOURCE, TARGET)),
        Measure(SOURCE, "X", "select", TARGET, (TARGET,)),
        Inspect(TARGET, "X", None),
        Inspect(TARGET, "Z", None),
        Observe("X", (1,)),
        Observe("Z", (2,)),
    )
    return Protocol(code, steps, retries=False, into=into)
