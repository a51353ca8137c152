"""The search for a preparation and its checks together."""

import itertools

import numpy as np

from qrmft._bits import Array
from qrmft.encoders.optimized import optimized
from qrmft.states.flags.cover import checks_for
from qrmft.states.flags.faults import harmful_errors
from qrmft.states.flags.moves import SLOTS, slot
from qrmft.states.flags.network import Network
from qrmft.states.flags.target import Target, X, Z
from qrmft.states.flags.walk import CHECK_BITS, walk

_SPARE = "XZXZ"


def first_circuit(target: Target) -> Network:
    """The cheapest preparation known, and then checks."""
    draft = optimized(target.shape)
    gates = tuple((c, t) for layer in draft.layers for c, t in layer.tolist())
    bare = Network(target.n, gates, tuple(draft.plus.tolist()), "")
    checks = checks_for(harmful_errors(bare.moments(), target), target, trials=20)
    return Network(target.n, gates + checks.gates, bare.plus + checks.plus, checks.bases)


class Walker:
    """Runs the kernel on networks, all from one random stream."""

    def __init__(self, target: Target, seed: int = 0) -> None:
        self.target, self.random = target, np.array([seed], np.uint64)
        # A multiplier that gives each light syndrome a slot of its own makes the test of an error one look-up.
        self.multiplier = next(
            multiplier
            for multiplier in (0x61C88647 * i % 2**31 for i in itertools.count(1))
            if all(len({slot(s, multiplier) for s in homes}) == len(homes) for homes in target.homes)
        )
        self.light = np.full((2, SLOTS, 2), -1, np.int64)
        for kind, homes in enumerate(target.homes):
            for syndrome, qubits in homes.items():
                self.light[kind, slot(syndrome, self.multiplier)] = syndrome, qubits

    def walk(self, network: Network, stages: Array) -> Network:
        n, bases = network.n, network.bases + _SPARE
        ends = np.zeros((2, n + len(bases)), np.int64)
        ends[:, :n] = self.target.columns
        for j, basis in enumerate(bases):
            ends[Z if basis == "X" else X, n + j] = 1 << CHECK_BITS + bases[:j].count(basis)
        start = np.array(network.gates, np.int64)
        gates = walk(start, n, ends, self.light, self.multiplier, self.target.joint, stages, self.random).tolist()
        flips = ends[X].tolist()
        for c, t in reversed(gates):
            flips[c] ^= flips[t]
        used = sorted({*range(n), *itertools.chain(*gates)})
        label = {q: i for i, q in enumerate(used)}
        # An X error at the start flips nothing exactly where the qubit starts in |+>.
        plus = tuple(label[q] for q in used if not flips[q])
        return Network(n, tuple((label[c], label[t]) for c, t in gates), plus, "".join(bases[q - n] for q in used[n:]))
