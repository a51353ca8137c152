"""The names of the experiments, and what each stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from qrmft.circuits import blocks
from qrmft.circuits.ghz import ghz
from qrmft.circuits.options import OPTIONS
from qrmft.protocols import gadgets
from qrmft.protocols.logical import logical
from qrmft.protocols.magic import magic
from qrmft.protocols.steps import Protocol

ERASURE_CHANNEL = "HERALDED_ERASE"

Options = tuple[tuple[str, Any], ...]
"""The keys of `OPTIONS` that an experiment takes, each with its value in normal form."""


@dataclass(frozen=True)
class ExperimentKind:
    """How to write an experiment, and what the later stages must know about it.

    Attributes:
        make: If it is `stepped`, a function of the code and the encoder that returns its protocol. Otherwise one that
            takes a `Builder` first, and writes on that. The `options` come as keywords.
        decoder: Its default decoder.
        channel: For a capacity experiment, the one channel that its perfect block goes through.
        bare: Whether it runs the encoder unverified, so that it is not fault tolerant and has no threshold.
        state: The state that a bare experiment prepares, or None for a message.
        stepped: Whether it is a protocol, which the step sampler can run.
        open_ended: Whether it can be too long to write out.
        retries: Whether it corrects data, and so prepares a rejected state again. If not, that discards the shot.
        options: The keys of `OPTIONS` that it takes.
        unstated: Values of those that stay out of its metadata, beside each key's `Option.unstated`, because the
            experiment is older than its choice of them.
    """

    make: Callable[..., Any]
    decoder: str = "rm-list"
    channel: str = ""
    bare: bool = False
    state: str | None = None
    stepped: bool = False
    open_ended: bool = False
    retries: bool = False
    options: tuple[str, ...] = ()
    unstated: Options = ()

    @property
    def unstated_values(self) -> dict[str, Any]:
        """The value of each option that its metadata may leave out."""
        of_keys = {key: OPTIONS[key].unstated for key in self.options if OPTIONS[key].unstated}
        return of_keys | dict(self.unstated)

    @property
    def capacity(self) -> bool:
        """Whether it tests the code alone, with no noisy gate."""
        return bool(self.channel)


def _bare(make: Callable[..., None], state: str | None = None) -> ExperimentKind:
    return ExperimentKind(make, decoder="fault-search", bare=True, state=state, options=("layout",))


def _verified(make: Callable[..., Protocol], *options: str, **traits: Any) -> ExperimentKind:
    return ExperimentKind(make, stepped=True, options=("verification", *options), **traits)


EXPERIMENTS = {
    "encode": _bare(blocks.encode),
    "zero": _bare(partial(blocks.prepare, state="zero"), "zero"),
    "plus": _bare(partial(blocks.prepare, state="plus"), "plus"),
    "capacity": ExperimentKind(blocks.capacity, channel="DEPOLARIZE1"),
    "capacity-x": ExperimentKind(partial(blocks.capacity_one_sided, error="X"), channel="X_ERROR"),
    "capacity-z": ExperimentKind(partial(blocks.capacity_one_sided, error="Z"), channel="Z_ERROR"),
    "capacity-erasure": ExperimentKind(
        partial(gadgets.through_channel, channel=ERASURE_CHANNEL),
        decoder="rm-soft",
        channel=ERASURE_CHANNEL,
        stepped=True,
    ),
    "verified-zero": _verified(partial(gadgets.verified, state="zero")),
    "verified-plus": _verified(partial(gadgets.verified, state="plus")),
    "steane-ec": _verified(gadgets.memory, retries=True),
    "cnot-exrec": _verified(
        gadgets.cnot_exrec, "correction", "levels", retries=True, unstated=(("correction", "steane"),)
    ),
    "memory": _verified(
        gadgets.memory, "correction", "rounds", "levels", decoder="rm-soft", retries=True, open_ended=True
    ),
    "logical": _verified(logical, "correction", "logical", decoder="rm-soft", retries=True, open_ended=True),
    "magic": _verified(magic, "into", decoder="rm-soft"),
    "ghz": ExperimentKind(ghz, bare=True, state="zero", options=("parties",)),
}
