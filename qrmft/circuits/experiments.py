"""An experiment on a given code, encoder and noise: the checks of those, and its circuit and metadata."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import stim

from qrmft._inputs import InputError, QrmftWarning, choose, keywords, real_number
from qrmft.circuits.builder import Builder
from qrmft.circuits.catalogue import ERASURE_CHANNEL, EXPERIMENTS, ExperimentKind, Options
from qrmft.circuits.noise import Labels, add_noise
from qrmft.circuits.noiseless import noiseless_circuit, outermost_level, placed_encoder, protocol_of
from qrmft.circuits.options import OPTIONS
from qrmft.circuits.step_digest import step_digest
from qrmft.circuits.writer import Writer
from qrmft.clifford.channels import FULLY_MIXING
from qrmft.clifford.layouts import ALL_TO_ALL, Layout, Placement
from qrmft.clifford.noise import GATE_NOISE, Noise
from qrmft.codes import Code, CodeLike
from qrmft.encoders.build import build_encoder
from qrmft.encoders.choice import EncoderChoice, EncoderLike, find_encoder
from qrmft.encoders.placing import check_placeable
from qrmft.protocols.concatenation import Level
from qrmft.protocols.steps import Prepare, Protocol, Wait
from qrmft.states.preparation import check_verifiable

MAX_M = 10


@dataclass(frozen=True)
class Experiment:
    """Everything that fixes a circuit except p. Build one with `of`, which checks each part and normalises it."""

    name: str
    code: Code
    encoder: EncoderChoice
    noise: Noise
    options: Options

    @classmethod
    def of(
        cls, name: str, code: CodeLike, encoder: EncoderLike = "recursive", noise: str = "gate", **options: Any
    ) -> "Experiment":
        """The experiment that a user asked for. The arguments are those of `build_experiment`."""
        name = choose(name, EXPERIMENTS, "experiment")
        code = Code.parse(code)
        choice = find_encoder(encoder)
        model = Noise.parse(noise)
        kind = EXPERIMENTS[name]
        _check_code_and_keys(name, code, options)
        if model.wait and not kind.retries:
            raise InputError(_nothing_waits(name, model))
        if kind.capacity:
            _check_unused_by_capacity(name, choice, model)
            choice = "none"
            model = GATE_NOISE

        values = {key: OPTIONS[key].read(code, options.get(key)) for key in kind.options}
        check_verifiable(choice, values.get("verification", ""))
        experiment = cls(name, code, choice, model, tuple(values.items()))
        if experiment.levels > 1 and model.erase:
            raise InputError(
                f"{model} has erasures, and no decoder here passes their heralds from one level to the next. "
                "Leave out erase, or take one level."
            )
        has_file = not isinstance(choice, str) or "logical" in values
        # A mistake in a user's file must show now, before any work starts.
        if has_file and kind.stepped:
            protocol = experiment.protocol
            if experiment.levels > 1:
                experiment.level.check_stages()
            if model.wait and not any(isinstance(step, Wait) for step in protocol.steps):
                raise InputError(_nothing_waits("A logical circuit with no TICK to correct a block", model))
        elif has_file:
            built = build_encoder(code, choice, kind.state)
            if experiment.layout != ALL_TO_ALL:
                check_placeable(built, experiment.layout)
        return experiment

    @property
    def kind(self) -> ExperimentKind:
        """What its name stands for."""
        return EXPERIMENTS[self.name]

    @property
    def protocol(self) -> Protocol:
        """Its steps, if it is `stepped`. In a concatenated code they are those of the outermost level."""
        return protocol_of(self.name, self.code, self.encoder, self.options, waits=bool(self.noise.wait))

    @property
    def levels(self) -> int:
        """How many levels its code has. It is concatenated if there are more than 1."""
        return int(dict(self.options).get("levels", 1))

    @property
    def level(self) -> Level:
        """The outermost level of its code, if it takes the key `levels`."""
        return outermost_level(self.code, self.encoder, self.options, waits=bool(self.noise.wait))

    @property
    def is_open_ended(self) -> bool:
        """Whether it can be too long to write out."""
        return self.kind.open_ended or self.levels > 1

    @property
    def layout(self) -> Layout:
        """The machine's layout."""
        return Layout.parse(dict(self.options).get("layout"))

    @functools.cached_property
    def placement(self) -> Placement | None:
        """Its encoder as fitted to the layout, or None for `all`.

        That takes seconds, and may depend on the version of Qiskit. So a sweep finds it once, before any worker starts,
        and it travels with the experiment.
        """
        if self.layout == ALL_TO_ALL:
            return None
        return placed_encoder(self.code, self.encoder, self.kind.state, self.layout)

    @property
    def erases(self) -> bool:
        """Whether it has heralded erasures."""
        return bool(self.noise.erase) or self.kind.channel == ERASURE_CHANNEL

    @property
    def has_t(self) -> bool:
        """Whether it has a T gate. Stim then cannot run it, and its labelled circuit leaves the T out."""
        return self.name == "magic"

    def check(self, p: object) -> float:
        """A user's p, rounded as the circuit will hold it. It is refused if some channel cannot take it."""
        most = FULLY_MIXING["DEPOLARIZE1"] if self.name in ("capacity", "ghz") else 1
        rate = real_number(p, "p", most=most)
        if not self.kind.capacity:
            self.noise.check(rate)
        return rate

    def circuit(self, p: float, labels: Labels = None) -> stim.Circuit:
        """The noisy circuit. The noiseless one behind it is written once for all p."""
        noiseless = noiseless_circuit(
            self.name,
            self.code,
            self.encoder,
            self.writing_options,
            erasures=bool(self.noise.erase),
            waits=bool(self.noise.wait),
            without_t=self.has_t and labels is not None,
        )
        return add_noise(noiseless, self.noise, self.check(p), labels)

    @property
    def writing_options(self) -> Options:
        """The keywords of `kind.make`, which takes a layout as its `placement`."""
        return tuple((key, self.placement if key == "layout" else value) for key, value in self.options)

    def fingerprint(self, p: float) -> stim.Circuit:
        """The circuit that its task id covers. If that may be long: each preparation, and a digest of the steps."""
        if not self.is_open_ended:
            return self.circuit(p)
        protocol = self.protocol
        each_once = tuple(Prepare(0, preparation) for preparation in protocol.preparations)
        builder = Builder()
        Writer.write(builder, Protocol(self.code, each_once))
        preparations = add_noise(builder.circuit(), self.noise, self.check(p))
        return preparations + stim.Circuit(f"TICK[{step_digest(protocol)}]")

    def capacity_distance(self) -> int:
        """The code's distance against the errors of a capacity experiment, or 0 for any other experiment."""
        code = self.code
        distances = {"capacity": code.distance, "capacity-x": code.x_distance, "capacity-z": code.z_distance}
        return distances.get(self.name, 0)

    def certified_order(self) -> int:
        """The number of faults against which all its verified states are proved fault tolerant."""
        return min(preparation.certificate.order for preparation in self.protocol.preparations)

    def metadata(self) -> dict[str, Any]:
        """What its rows of results say about it. This enters its task id."""
        code = self.code
        metadata: dict[str, Any] = {"experiment": self.name, "family": code.family, "r": code.r, "m": code.m}
        if code.s is not None:
            metadata["s"] = code.s
        metadata |= {"n": code.n, "k": code.k, "d": code.distance}
        metadata["encoder"] = str(self.encoder)
        metadata["noise"] = "capacity" if self.kind.capacity else str(self.noise)
        metadata |= self._stated_options()
        if self.has_t:
            metadata["cnots"] = self.protocol.cnot_count
        if self.levels > 1:
            metadata["round_cnots"], metadata["round_qubits"] = self.level.round_cost
        if self.kind.stepped and not self.kind.capacity:
            metadata["order"] = self.certified_order()
        return metadata

    def __str__(self) -> str:
        parts = [f"{self.name} on {self.code}"]
        if not self.kind.capacity:
            parts += [str(self.encoder), f"{self.noise} noise"]
        parts += [OPTIONS[key].phrase.format(value) for key, value in self._stated_options().items()]
        return ", ".join(parts)

    def _stated_options(self) -> dict[str, Any]:
        """The options that metadata names. A code or a circuit stands by its name."""
        unstated = self.kind.unstated_values
        return {key: getattr(value, "name", value) for key, value in self.options if value != unstated.get(key)}


@keywords(OPTIONS)
def build_experiment(
    experiment: str,
    code: CodeLike,
    encoder: EncoderLike = "recursive",
    noise: str = "gate",
    p: float = 1e-3,
    **options: Any,
) -> stim.Circuit:
    """A noisy Stim circuit, whose detectors and observables carry all that this package's decoders need.

    Args:
        experiment: What to run, such as `encode`, `zero`, `capacity` or `memory`. docs/experiments.md lists them all.
        code: The code, or its name.
        encoder: As for `build_encoder`.
        noise: A noise model with any changes to it, as in `gate,idle=0.1`. The capacity experiments use neither this
            nor the encoder, and warn if given one.
        p: The physical error rate, of which each rate of the noise model is a multiple.
        parties: For `ghz`, a power of two. The default is 4.
        verification: How states are verified: `blocks`, the default, `flags` or `flags,faults=2`.
        correction: For `memory`, `logical` and `cnot-exrec`: `steane`, the default, or `knill`.
        rounds: For `memory`, the number of corrections. The default is 20.
        levels: For `memory` and `cnot-exrec`, the levels of the code concatenated with itself. The default is 1. With
            more, only `rm-list` decodes the circuit, and it discards the shots in which an outer ancilla is rejected.
        into: For `magic`, the second code.
        logical: For `logical`, the logical circuit, as a `stim.Circuit`, or a file in Stim's format or OpenQASM.
        layout: For `encode`, `zero` and `plus`, the machine: `all`, the default, `line`, `grid` or `tweezers`.

    Returns:
        The circuit. A detector whose fourth coordinate is 1 is a flag: a shot that trips it is to be discarded.

    Raises:
        ValueError: A value is unknown or out of range, or the experiment does not take it.

    Examples:
        >>> circuit = build_experiment("encode", "qrm:2,4", encoder="recursive", noise="gate", p=1e-3)
        >>> circuit.num_detectors, circuit.num_observables
        (10, 12)
    """
    return Experiment.of(experiment, code, encoder, noise, **options).circuit(p)


def _check_code_and_keys(name: str, code: Code, options: dict[str, Any]) -> None:
    """Refuse a code that an experiment cannot run on, or a key that it does not take."""
    if code.m > MAX_M:
        raise InputError(f"{code} is too long to simulate: experiments go up to m = {MAX_M}.")
    layout = Layout.parse(options.get("layout"))
    if layout != ALL_TO_ALL and "layout" not in EXPERIMENTS[name].options:
        reason = "runs none" if EXPERIMENTS[name].capacity else "runs more than that"
        raise InputError(
            f"{name} cannot run on the layout {layout}: a layout places the encoder of one block, and it {reason}. "
            "Only encode, zero and plus take a layout; run the others in a sweep of their own."
        )
    for key, value in options.items():
        if value is not None and key != "layout" and key not in EXPERIMENTS[name].options:
            takers = " or ".join(other for other, kind in EXPERIMENTS.items() if key in kind.options)
            raise InputError(f"{key} is given for {name}, but only the {takers} experiment takes it. Leave it out.")
    if code.k == 0 and name != "ghz":
        raise InputError(f"{code} has no logical qubit, so {name} has nothing to measure. Try p{code.name}.")


def _nothing_waits(what: str, noise: Noise) -> str:
    takers = ", ".join(name for name, kind in EXPERIMENTS.items() if kind.retries)
    return (
        f"{what} prepares no ancilla for a data block, so the wait of {noise} has nothing to act on. "
        f"It is for {takers}. For qubits that wait inside a circuit, use idle."
    )


def _check_unused_by_capacity(name: str, encoder: EncoderChoice, noise: Noise) -> None:
    """Say so if a capacity experiment was given an encoder or a noise model, which it has no use for."""
    if noise.bias != 1 or noise.erase:
        raise InputError(
            f"{name} has no gates for the bias or erase of {noise} to act on. "
            "Leave them out; capacity-z and capacity-erasure are their limits."
        )
    if encoder != "recursive" or noise != GATE_NOISE:
        warnings.warn(
            f"{name} starts from a perfect block and has one channel of its own, so it uses neither the encoder "
            "nor the noise that you gave. To compare those, run the experiment encode.",
            QrmftWarning,
            stacklevel=1,
        )
