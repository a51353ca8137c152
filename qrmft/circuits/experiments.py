"""The registry of experiments."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import stim

from qrmft._inputs import InputError, choose, keywords, real_number
from qrmft.circuits import blocks, gadgets
from qrmft.circuits.builder import Builder
from qrmft.circuits.ghz import ghz
from qrmft.circuits.noise import Labels, Noise, add_noise
from qrmft.circuits.options import OPTIONS
from qrmft.circuits.verification import standard_verification
from qrmft.codes import Code, CodeLike
from qrmft.encoders.build import EncoderChoice, EncoderLike, build_ancilla, build_encoder, find_encoder


@dataclass(frozen=True)
class Kind:
    """How to write an experiment, and what the later stages must know about it.

    `verifies` names the verified states it uses. With `retries`, a rejected one is prepared again
    instead of discarding the shot. A `bare` experiment runs the encoder for `state` unverified, so it is
    not fault tolerant and has no threshold. `options` names its keys in `OPTIONS`, which `write` takes as keywords.
    """

    write: Callable[..., None]
    decoder: str = "rm-list"
    capacity: bool = False
    bare: bool = False
    state: str | None = None
    verifies: tuple[str, ...] = ()
    retries: bool = False
    options: tuple[str, ...] = ()


EXPERIMENTS = {
    "encode": Kind(blocks.encode, "fault-search", bare=True),
    "zero": Kind(partial(blocks.prepare, state="zero"), "fault-search", bare=True, state="zero"),
    "plus": Kind(partial(blocks.prepare, state="plus"), "fault-search", bare=True, state="plus"),
    "capacity": Kind(blocks.capacity, capacity=True),
    "capacity-x": Kind(partial(blocks.capacity_one_sided, error="X"), capacity=True),
    "capacity-z": Kind(partial(blocks.capacity_one_sided, error="Z"), capacity=True),
    "verified-zero": Kind(partial(gadgets.verified, state="zero"), verifies=("zero",)),
    "verified-plus": Kind(partial(gadgets.verified, state="plus"), verifies=("plus",)),
    "steane-ec": Kind(gadgets.steane_ec, verifies=("zero", "plus"), retries=True),
    "cnot-exrec": Kind(gadgets.cnot_exrec, verifies=("zero", "plus"), retries=True),
    "ghz": Kind(ghz, bare=True, state="zero", options=("parties",)),
}
MAX_M = 10


@dataclass(frozen=True)
class Experiment:
    """Everything that fixes a circuit except p. Build one with `of`, which checks and normalises."""

    name: str
    code: Code
    encoder: EncoderChoice
    noise: Noise
    options: tuple[tuple[str, Any], ...]

    @classmethod
    def of(
        cls, name: str, code: CodeLike, encoder: EncoderLike = "recursive", noise: str = "gate", **options: Any
    ) -> "Experiment":
        name, code = choose(name, EXPERIMENTS, "experiment"), Code.parse(code)
        choice, model, kind = find_encoder(encoder), Noise.parse(noise), EXPERIMENTS[name]
        if code.m > MAX_M:
            raise InputError(f"{code} is too long to simulate: experiments go up to m = {MAX_M}.")
        for key, value in options.items():
            if value is not None and key not in kind.options:
                takers = " or ".join(other for other, its in EXPERIMENTS.items() if key in its.options)
                raise InputError(f"{key} is given for {name}, but only the {takers} experiment takes it. Leave it out.")
        if code.k == 0 and name != "ghz":
            raise InputError(f"{code} has no logical qubit, so {name} has nothing to measure. Try p{code.name}.")
        if kind.capacity:
            choice, model = "none", Noise.parse("gate")
        elif not isinstance(choice, str):  # A file is checked now, before any work starts.
            for state in kind.verifies:
                build_ancilla(code, choice, state)
            if kind.bare:
                build_encoder(code, choice, kind.state)
        return cls(
            name, code, choice, model, tuple((key, OPTIONS[key].read(code, options.get(key))) for key in kind.options)
        )

    @property
    def kind(self) -> Kind:
        return EXPERIMENTS[self.name]

    def check(self, p: object) -> float:
        """p, rounded as the circuit will hold it."""
        rate = real_number(p, "p", most=0.75 if self.name in ("capacity", "ghz") else 1)
        if not self.kind.capacity:
            self.noise.check(rate)
        return rate

    def circuit(self, p: float, labels: Labels = None) -> stim.Circuit:
        noiseless = _noiseless(self.name, self.code, self.encoder, self.options)
        return add_noise(noiseless, self.noise, self.check(p), labels)

    def capacity_distance(self) -> int:
        """The code's distance against the errors of a capacity experiment; 0 for the others."""
        code = self.code
        return {"capacity": code.distance, "capacity-x": code.x_distance, "capacity-z": code.z_distance}.get(
            self.name, 0
        )

    def certified_order(self) -> int:
        """The order to which its verified states are proved fault tolerant."""
        found = (standard_verification(self.code, self.encoder, state) for state in self.kind.verifies)
        return min(verification.certificate.order for verification in found)

    def _stated(self) -> dict[str, int | str]:
        stated = {key: value for key, value in self.options if value != OPTIONS[key].unstated}
        return {
            key: value if isinstance(value, int) else getattr(value, "name", value) for key, value in stated.items()
        }

    def metadata(self) -> dict[str, Any]:
        code = self.code
        return {
            "experiment": self.name,
            "family": code.family,
            "r": code.r,
            "m": code.m,
            **({} if code.s is None else {"s": code.s}),
            "n": code.n,
            "k": code.k,
            "d": code.distance,
            "encoder": str(self.encoder),
            "noise": "capacity" if self.kind.capacity else str(self.noise),
            **self._stated(),
            **({"order": self.certified_order()} if self.kind.verifies else {}),
        }

    def __str__(self) -> str:
        setting = "" if self.kind.capacity else f", {self.encoder}, {self.noise} noise"
        options = "".join(f", {OPTIONS[key].phrase.format(value)}" for key, value in self._stated().items())
        return f"{self.name} on {self.code}{setting}{options}"


@functools.lru_cache(maxsize=8)
def _noiseless(name: str, code: Code, encoder: EncoderChoice, options: tuple[tuple[str, Any], ...]) -> stim.Circuit:
    builder = Builder()
    EXPERIMENTS[name].write(builder, code, encoder, **dict(options))
    return builder.circuit()


@keywords(OPTIONS)
def build_experiment(
    experiment: str,
    code: CodeLike,
    encoder: EncoderLike = "recursive",
    noise: str = "gate",
    p: float = 1e-3,
    **options: Any,
) -> stim.Circuit:
    """A noisy circuit whose detectors and observables carry all that this package's decoders need.

    The capacity experiments use neither `encoder` nor `noise`; `parties` is for `ghz`.

    >>> circuit = build_experiment("encode", "qrm:2,4", encoder="recursive", noise="gate", p=1e-3)
    >>> circuit.num_detectors, circuit.num_observables
    (10, 12)
    """
    return Experiment.of(experiment, code, encoder, noise, **options).circuit(p)
