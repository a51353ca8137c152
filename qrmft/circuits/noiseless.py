"""The parts of an experiment that do not depend on p: its placed encoder, its steps, and its circuit without noise.

Each can take seconds to make, so the latest are kept. Experiments that differ only in their noise rates share them.
"""

import functools

import stim

from qrmft._inputs import InputError
from qrmft.circuits.builder import Builder
from qrmft.circuits.catalogue import EXPERIMENTS, Options
from qrmft.circuits.concatenated import ConcatenatedWriter
from qrmft.circuits.magic import FrameWriter, MagicWriter
from qrmft.circuits.writer import Writer
from qrmft.clifford.layouts import Layout, Placement
from qrmft.clifford.stim_text.parsing import MOST_TARGETS
from qrmft.codes import Code
from qrmft.encoders.build import build_encoder, placement_of
from qrmft.encoders.choice import EncoderChoice
from qrmft.protocols.concatenation import Level
from qrmft.protocols.steps import Protocol, Wait

_TARGETS_PER_CNOT = 4
"""Two for the gate, and two for its noise."""

_TARGETS_PER_CNOT_OF_LEVELS = 20
"""In a concatenated code, with the resets, results, waits and detectors that come with each."""


@functools.lru_cache(maxsize=256)
def placed_encoder(code: Code, encoder: EncoderChoice, state: str | None, layout: Layout) -> Placement:
    """An encoder fitted to a layout."""
    return placement_of(build_encoder(code, encoder, state), layout)


@functools.lru_cache(maxsize=16)
def outermost_level(code: Code, encoder: EncoderChoice, options: Options, *, waits: bool) -> Level:
    """The outermost level of a concatenated code. With `waits`, its data waits for its ancillas."""
    values = dict(options)
    return Level(values["levels"], code, encoder, values["verification"], values["correction"], waits)


@functools.lru_cache(maxsize=16)
def protocol_of(name: str, code: Code, encoder: EncoderChoice, options: Options, *, waits: bool) -> Protocol:
    """The steps of a `stepped` experiment. In a concatenated code they are those of the outermost level."""
    values = dict(options)
    levels = values.pop("levels", 1)
    protocol: Protocol = EXPERIMENTS[name].make(code, encoder, **values)
    if levels > 1:
        return outermost_level(code, encoder, options, waits=waits).timed(protocol)
    return protocol if waits else protocol.without_waits()


@functools.lru_cache(maxsize=8)
def noiseless_circuit(
    name: str, code: Code, encoder: EncoderChoice, options: Options, *, erasures: bool, waits: bool, without_t: bool
) -> stim.Circuit:
    """An experiment's circuit, with marks where its noise will go."""
    builder = Builder(erasures=erasures)
    kind = EXPERIMENTS[name]
    if not kind.stepped:
        kind.make(builder, code, encoder, **dict(options))
        return builder.circuit()

    protocol = protocol_of(name, code, encoder, options, waits=waits)
    if dict(options).get("levels", 1) > 1:
        level = outermost_level(code, encoder, options, waits=waits)
        _check_writable(name, level.cnot_count(protocol) * _TARGETS_PER_CNOT_OF_LEVELS)
        ConcatenatedWriter.write(builder, protocol, level)
        return builder.circuit()

    if kind.open_ended:
        waiting_layers = sum(step.layers for step in protocol.steps if isinstance(step, Wait))
        _check_writable(name, _TARGETS_PER_CNOT * protocol.cnot_count + code.n * waiting_layers)
    if protocol.into is None:
        Writer.write(builder, protocol)
    elif without_t:
        FrameWriter.write(builder, protocol)
    else:
        MagicWriter.write(builder, protocol)
    return builder.circuit()


def _check_writable(name: str, targets: int) -> None:
    """Refuse to write out a protocol that has about so many targets, if they are too many."""
    if targets > MOST_TARGETS:
        raise InputError(
            f"Written out, this {name} has about {targets:,} targets; the limit is {MOST_TARGETS:,}. Take fewer "
            "rounds or levels. sweep and curve, with rm-soft or rm-list, run it at any length."
        )
