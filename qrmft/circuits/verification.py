"""A seeded search for relabellings that make a verified state fault tolerant."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qrmft._bits import Array, span
from qrmft._inputs import InputError, whole_number
from qrmft.circuits.certificate import (
    Certificate,
    Faults,
    Side,
    certify_kinds,
    checkable_order,
    error_kinds,
    violations,
)
from qrmft.codes import Code, CodeLike
from qrmft.codes.monomials import random_automorphism
from qrmft.encoders import Encoder
from qrmft.encoders.build import EncoderChoice, as_encoder, build_ancilla

FOUND = Path(__file__).with_name("found.json")


@dataclass(frozen=True, eq=False)
class Verification:
    """One, two or four copies of a state's circuit; qubit j of copy i is qubit `relabellings[i][j]`."""

    encoder: Encoder
    relabellings: tuple[Array, ...]
    certificate: Certificate

    @property
    def cnot_count(self) -> int:
        """The CNOTs of one attempt."""
        blocks = len(self.relabellings)
        return blocks * self.encoder.cnot_count + (blocks - 1) * self.encoder.code.n

    def __repr__(self) -> str:
        return f"<Verification of the {self.encoder}; {len(self.relabellings)} blocks, {self.certificate}>"


def correctable(code: Code) -> int:
    return (code.distance - 1) // 2


def find_verification(
    encoder: Encoder | CodeLike, *, order: int | None = None, tries: int = 200, seed: int = 0
) -> Verification:
    """The fewest blocks, and relabellings, that reach `order`: by default the code's t, up to 3.

    Where the search falls short, the certificate gives the order reached and the faults that break it.

    >>> from qrmft import build_encoder
    >>> found = find_verification(build_encoder("pqrm:1,3", state="zero"))
    >>> len(found.relabellings), found.certificate.order
    (2, 1)
    """
    encoder = as_encoder(encoder, "zero")
    tries, seed = whole_number(tries, "tries", most=100_000), whole_number(seed, "seed", least=0)
    code, kinds = encoder.code, error_kinds(encoder)
    most = min(correctable(code), checkable_order(kinds))
    order = min(3, most) if order is None else whole_number(order, "The order", least=0)
    if order > most:
        raise InputError(f"The order is {order}; for the {encoder} it can be at most {most}.")
    identity = np.arange(code.n)
    if (certificate := certify_kinds(kinds, [identity], order)).order == order:
        return Verification(encoder, (identity,), certificate)
    rng = np.random.default_rng(seed)
    best = None
    for _ in range(3):
        labels = _search(kinds, order, tries, rng)
        found = Verification(encoder, labels, certify_kinds(kinds, labels, order))
        if best is None or found.certificate.order > best.certificate.order:
            best = found
        if best.certificate.order == order:
            break
    assert best is not None
    return best


def _search(kinds: tuple[Faults, Faults], order: int, tries: int, rng: np.random.Generator) -> tuple[Array, ...]:
    """Blocks 3 and 4 differ as blocks 1 and 2 do, so each test leaves one automorphism to find."""
    code = kinds[0].encoder.code
    identity = np.arange(code.n)

    def badness(one: Side, other: Side) -> float:
        for size in range(2, order + 1):
            if count := len(violations(one, other, size)):
                return order - size + count / (count + 1)
        return 0

    first = Side(kinds[0], {1: identity})
    second = _descend(code, lambda label: badness(first, Side(kinds[0], {2: label})), tries, rng)
    while order > 1 and badness(first, Side(kinds[0], {2: second})):
        order -= 1
    if not (kinds[1].weights > 1).any():
        return identity, second
    kept = Side(kinds[1], {1: identity, 2: second})
    third = _descend(code, lambda label: badness(kept, Side(kinds[1], {3: label, 4: label[second]})), tries, rng)
    return identity, second, third, third[second]


def _descend(code: Code, badness: Callable[[Array], float], tries: int, rng: np.random.Generator) -> Array:
    """Draw automorphisms at random for a tenth of the tries, then walk from the best by transvections."""
    points, shift = np.arange(1 << code.m), int(code.punctured)
    best, least = points, np.inf
    for attempt in range(tries):
        if attempt <= tries // 10:
            image = random_automorphism(code.m, rng, affine=not code.punctured)
        else:
            source, sink = rng.choice(code.m, 2, replace=False)
            step = points ^ (points >> source & 1) << sink
            image = best[step] if rng.random() < 0.5 else step[best]
        if (score := badness(image[shift:] - shift)) <= least:
            best, least = image, score
        if not least:
            break
    return best[shift:] - shift


@functools.lru_cache(maxsize=64)
def standard_verification(code: Code, encoder: EncoderChoice, state: str) -> Verification:
    """What the experiments use: the stored result of a long search if there is one, else a short search."""
    built = build_ancilla(code, encoder, state)
    entry = json.loads(FOUND.read_text()).get(f"{code.name} {encoder}")
    if entry is None:
        return find_verification(built)
    labels = tuple(span(np.array(columns))[1:] - 1 for columns in entry["maps"])
    return Verification(built, labels, certify_kinds(error_kinds(built), labels, entry["order"]))
