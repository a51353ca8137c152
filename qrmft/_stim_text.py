"""Users' Stim circuits: parsed with the line of any mistake, and measured before anything expands them."""

import itertools
import re

import numpy as np
import stim

from qrmft._inputs import InputError

MOST_TEXT = 100_000_000
MOST_TARGETS = 10_000_000
MOST_QUBITS = 1_000_000
MOST_DETECTORS = 100_000
MOST_NESTING = 20
MOST_NOISY_TARGETS = 1_000_000
MOST_FLIPS = 50_000_000
_PROBES = 256
_NOISY = "|".join(name for name, gate in stim.gate_data().items() if gate.is_noisy_gate)
_CHANNEL = re.compile(rf"\s*({_NOISY})(?:\[[^\]]*\])?\(([^)]*)\)(.*)")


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


def check_model_size(text: str, name: object) -> None:
    """Refuse a circuit, given as Stim prints it, whose error model would be too large to build or read."""
    lines = text.splitlines()
    channels = list(map(_CHANNEL.match, lines))
    repeats, noisy = [1], 0
    for line, channel in zip(lines, channels, strict=True):
        if channel:
            noisy += repeats[-1] * channel[3].count(" ")
        elif line.endswith("{"):
            repeats.append(repeats[-1] * int(line.split()[-2]))
        elif line.strip() == "}":
            repeats.pop()
    if noisy > (most := max(MOST_NOISY_TARGETS, len(text))):
        raise InputError(
            f"{name} has {noisy:,} noisy targets once its REPEATs are unrolled; the limit is {most:,}. "
            "Take a smaller circuit."
        )
    # With about one fault a shot, all equally likely, a shot shows how many detectors the average fault flips.
    rate = 1 / max(noisy, 2)
    probe = "\n".join(_at_rate(found, rate) if found else line for line, found in zip(lines, channels, strict=True))
    simulator = stim.FlipSimulator(batch_size=_PROBES, disable_stabilizer_randomization=True, seed=0)
    try:
        simulator.do(stim.Circuit(probe))
    except (ValueError, IndexError):
        return  # Building the model names the mistake.
    flips = np.count_nonzero(np.unpackbits(simulator.get_detector_flips(bit_packed=True))) / _PROBES / rate
    # Wide encoders are long as well as dense, whereas a model that grows as a square soon outruns its text.
    if flips > (most := max(MOST_FLIPS, 100 * len(text))):
        raise InputError(
            f"{name} has too large an error model: its faults flip about {flips:.0e} detectors in all, and the limit "
            f"is {most:.0e}. Let each detector compare a measurement with the one before, or take fewer rounds."
        )


def _at_rate(channel: re.Match[str], rate: float) -> str:
    used = [float(argument) > 0 for argument in channel[2].split(",")]
    return f"{channel[1]}({','.join(str(on * rate / max(1, sum(used))) for on in used)}){channel[3]}"
