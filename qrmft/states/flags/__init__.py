"""Verification by flags: a few checks on single ancillas make a state fault tolerant to order 1."""

import functools
from dataclasses import replace

from qrmft._inputs import InputError
from qrmft.encoders.draft import Shape
from qrmft.encoders.encoder import Encoder
from qrmft.states.flags.cover import checks_for
from qrmft.states.flags.faults import harmful_errors, prepares
from qrmft.states.flags.network import Network
from qrmft.states.flags.store import stored
from qrmft.states.flags.target import Error, Target

__all__ = ["with_flags"]

MAX_M = 5
_TRIALS = 200


def with_flags(start: Encoder, *, free: bool, joint: bool = False) -> Encoder:
    """A preparation of `start`'s state in which one fault trips a check or leaves X and Z errors of weight at most 1.

    Weights are up to the state's stabilizers. With `joint`, the two errors also lie on one qubit. With `free`, the
    preparation is searched too, and checks may stand inside it; otherwise they follow the moments of `start`.

    >>> from qrmft import build_encoder
    >>> with_flags(build_encoder("steane", state="zero"), free=True).cnot_count
    11
    """
    if start.code.m > MAX_M:
        raise InputError(f"{start.code} has m = {start.code.m}, and flags are searched up to m = {MAX_M}. Use blocks.")
    if start.state not in ("zero", "plus"):
        raise InputError(f"The {start} takes a message. Only the states zero and plus can be verified.")
    if start.flagged:
        raise InputError(f"The {start} has checks already. Run it as it is, or give it without them.")
    shape = Shape.of(start.code, start.state)
    if free:
        network = _whole(shape, joint)
        moments, hadamards = network.moments(), tuple(q for q in network.plus if q < network.n)
    else:
        target = Target(shape, joint=joint)
        if not prepares(start.moments, target):
            raise InputError(f"The {start} does not prepare that state, so its checks would fail without noise.")
        network = _checks(tuple(harmful_errors(start.moments, target)), shape, joint)
        moments, hadamards = network.moments(start.moments), start.hadamards
    layers = tuple(pairs for moment in moments if len(pairs := moment.pairs))
    return replace(start, hadamards=hadamards, layers=layers, written=moments)


@functools.cache
def _checks(errors: tuple[Error, ...], shape: Shape, joint: bool) -> Network:
    return checks_for(errors, Target(shape, joint=joint), _TRIALS)


@functools.cache
def _whole(shape: Shape, joint: bool) -> Network:
    if (network := stored(shape, joint)) is not None:
        return network
    from qrmft.states.flags.search import Effort, search

    return search(Target(shape, joint=joint), Effort())
