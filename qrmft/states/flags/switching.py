"""How often two faults spoil a magic state switched from [[15,1,3]] into [[7,1,3]], to rank equally cheap circuits.

The first block starts in plus and gets a transversal T. Its first seven qubits control CNOTs onto the second, in
zero. It is then read in X, and discarded on any syndrome. The second block is corrected perfectly. This is an
estimate: an X error is taken to leave a random Z on each of its qubits at the T, and nothing more.
"""

import functools
from collections import Counter

import numpy as np

from qrmft._bits import Array, span
from qrmft.encoders.draft import Shape
from qrmft.states.flags.network import Network
from qrmft.states.flags.target import CHECK_BITS, Error, Target, X, Z, members, total

SOURCE = Target(Shape(4, 1, 2, "plus"), joint=False)
OUTPUT = Target(Shape(3, 1, 1, "zero"), joint=False)
_CERTAIN = 64
UNIT = 15 * 15 * _CERTAIN
"""What `infidelity` gives for p^2."""

_SYNDROME = (1 << CHECK_BITS) - 1
_Effect = tuple[int, int, int, int]
"""The checks tripped; the syndromes of X on the source at the T, of Z on it at the readout, and of X on the output."""


def infidelity(source: Network | None, output: Network) -> int:
    """The part of the second order under `gate` noise that the preparations can change; None is a perfect source."""
    effects = _effects_after(output).copy()
    if source is not None:
        for (x, z), mass in _masses(source, SOURCE).items():
            copied = total(OUTPUT.columns[X][q] for q in _lightest(SOURCE, X)[x & _SYNDROME] if q < OUTPUT.n)
            effects[_tripped(x, z) << 16, x & _SYNDROME, z & _SYNDROME, copied] += mass
    (checks, *parts), masses = np.array(list(effects), np.int64).T, np.array(list(effects.values()), np.int64)
    one, other = np.nonzero(checks[:, None] == checks)
    losses = _losses()[tuple(part[one] ^ part[other] for part in parts)]
    return int((losses * masses[one] * masses[other]).sum()) // 2


def _tripped(x: int, z: int) -> int:
    return x >> CHECK_BITS << 8 | z >> CHECK_BITS


@functools.lru_cache(maxsize=1)
def _effects_after(output: Network) -> Counter[_Effect]:
    """The chance in p / 15 of each effect of one fault outside the source's preparation."""
    effects: Counter[_Effect] = Counter()
    for (x, z), mass in _masses(output, OUTPUT).items():
        copied = total(SOURCE.columns[Z][q] for q in _lightest(OUTPUT, Z)[z & _SYNDROME])
        effects[_tripped(x, z), 0, copied, x & _SYNDROME] += mass
    for q, z in enumerate(SOURCE.columns[Z]):
        x = OUTPUT.columns[X][q] if q < OUTPUT.n else 0
        # X, Y and Z after the T; the readout; the CNOT.
        for on_source, on_output, mass in [(0, x, 5), (z, x, 5), (z, 0, 5), (z, 0, 15)]:
            effects[0, 0, on_source, on_output] += mass
        if q < OUTPUT.n:
            effects.update({(0, 0, 0, x): 4, (0, 0, z, x): 4, (0, 0, z, 0): 4})
    return effects


def _masses(network: Network, target: Target) -> Counter[Error]:
    """The same for one preparation. A reset or measurement flips with 15, and an H adds 10."""
    x, z = target.ends(network.bases).tolist()
    masses: Counter[Error] = Counter()
    for q, basis in enumerate(network.bases, network.n):
        masses[x[q], z[q]] += 25 if basis == "X" else 15
    for c, t in reversed(network.gates):
        masses.update((a, b) for a in (0, x[c], x[t], x[c] ^ x[t]) for b in (0, z[c], z[t], z[c] ^ z[t]))
        x[c] ^= x[t]
        z[t] ^= z[c]
    for q in range(network.width):
        masses[x[q], z[q]] += 25 if q in network.plus else 15
    return masses


@functools.cache
def _lightest(target: Target, kind: int) -> dict[int, list[int]]:
    """The qubits of a lightest error with each syndrome."""
    syndromes = span(np.array(target.columns[kind], np.int64)).tolist()
    lightest = {syndromes[error]: error for error in sorted(range(len(syndromes)), key=int.bit_count, reverse=True)}
    return {syndrome: members(error) for syndrome, error in lightest.items()}


@functools.cache
def _losses() -> Array:
    """The chance of being accepted and wrong, by the three syndromes. A logical X costs a T state one half."""
    sizes = [1 << len(rows) for rows in (SOURCE.stabilizers[Z], SOURCE.stabilizers[X], OUTPUT.stabilizers[Z])]
    losses = np.zeros(sizes, np.int64)
    heavy = np.array([syndrome not in OUTPUT.homes[X] for syndrome in range(sizes[2])])
    for x, qubits in _lightest(SOURCE, X).items():
        share = _CERTAIN >> len(qubits)
        for z in span(np.array([SOURCE.columns[Z][q] for q in qubits], np.int64)).tolist():
            losses[x, z] += heavy * share // 2
            # The first X stabilizer of plus is the logical, so the syndrome 1 is a logical Z.
            losses[x, z ^ 1] += np.where(heavy, share // 2, share)
    return losses
