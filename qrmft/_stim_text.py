"""Users' Stim circuits: parsed with the line of any mistake, and measured before anything expands them."""

import itertools
import re

import stim

from qrmft._inputs import InputError

MOST_TEXT = 100_000_000
MOST_TARGETS = 10_000_000
MOST_QUBITS = 1_000_000
MOST_DETECTORS = 100_000
MOST_NESTING = 20


def parse_circuit(text: str, name: object, *, most_targets: int = MOST_TARGETS) -> stim.Circuit:
    """The circuit, unless its REPEAT blocks would unroll to more than `most_targets` beyond the length of its text."""
    lines = [line.split("#")[0].strip() for line in text.splitlines()]
    steps = (1 if brace == "{" else -1 for line in lines for brace in re.findall("[{}]", line))
    if max(itertools.accumulate(steps), default=0) > MOST_NESTING:
        raise InputError(f"{name} nests REPEAT blocks more than {MOST_NESTING} deep. Flatten some of them.")
    try:
        circuit = stim.Circuit("\n".join(lines))
    except (ValueError, IndexError) as error:
        reason = str(error)
        for number, line in enumerate(lines, 1):
            try:
                stim.Circuit("" if "{" in line or "}" in line else line)
            except (ValueError, IndexError) as local:
                reason = f"line {number}: {local}"
                break
        raise InputError(f"{name} is not a Stim circuit: {reason.splitlines()[0]:.200}") from error
    for count, most, what in (
        (
            _unrolled(circuit) if "{" in text else 0,
            max(most_targets, len(text)),
            "targets once its REPEATs are unrolled",
        ),
        (circuit.num_qubits, MOST_QUBITS, "qubits"),
        (circuit.num_detectors, MOST_DETECTORS, "detectors"),
        (circuit.num_observables, MOST_DETECTORS, "observables"),
    ):
        if count > most:
            raise InputError(f"{name} has {count:,} {what}; the limit is {most:,}. Take a smaller circuit.")
    return circuit


def _unrolled(circuit: stim.Circuit) -> int:
    return sum(
        item.repeat_count * max(1, _unrolled(item.body_copy()))
        if isinstance(item, stim.CircuitRepeatBlock)
        else max(1, str(item).count(" "))
        for item in circuit
    )
