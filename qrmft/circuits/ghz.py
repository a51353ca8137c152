"""The paper's staged distribution of GHZ states.

A noisy zero state is halved again and again. At each stage every qubit crosses a link with
DEPOLARIZE1(p), and each holder corrects its block with a perfect round of that block's own checks.
The parties then decode with noisy gates, and the GHZ stabilizers are read perfectly.
"""

import numpy as np

from qrmft._bits import Array
from qrmft._inputs import InputError, whole_number
from qrmft.circuits.builder import Builder, Parity
from qrmft.codes import Code
from qrmft.codes.code import check_monomials
from qrmft.codes.plotkin import decompose, deepest_cut
from qrmft.encoders import build_encoder
from qrmft.encoders.build import EncoderChoice
from qrmft.encoders.extraction import Extraction, extract_entanglement


def party_count(code: Code, parties: object) -> int:
    """The parties asked for, checked; by default four, or two if the code allows no more."""
    most = 1 << deepest_cut(code)
    if most < 2 or code.rx < code.punctured:
        raise InputError(f"{code} cannot share GHZ states. Take a code of distance 2 or more, such as qrm:2,4.")
    count = min(4, most) if parties is None else whole_number(parties, "parties", least=2)
    if count.bit_count() != 1 or count > most:
        raise InputError(f"parties is {count}; for {code} it must be a power of two from 2 to {most}.")
    return count


def ghz(builder: Builder, code: Code, encoder: EncoderChoice, *, parties: int) -> None:
    stages = parties.bit_length() - 1
    everyone = builder.allocate(code.n)
    builder.encode(build_encoder(code, encoder, "zero"), everyone)
    rounds: dict[str, list[tuple[int | None, Array]]] = {"X": [], "Z": []}
    parents: dict[tuple[str, int], tuple[Code, list[Parity]]] = {}
    for stage in range(1, stages + 1):
        builder.channel("DEPOLARIZE1", everyone)
        parts, readings = decompose(code, range(1, stage + 1)), {}
        for b, (block_code, qubits) in enumerate(zip(parts.codes, map(np.array, parts.qubits), strict=True)):
            for basis in "XZ":
                syndrome = builder.measure_checks(block_code, basis, qubits)
                readings[basis, b] = block_code, syndrome
                if parents:
                    before = _inherit(*parents[basis, b // 2], basis, block_code, b % 2)
                    syndrome = [now ^ known for now, known in zip(syndrome, before, strict=True)]
                rounds[basis].append((builder.round(block_code, basis, syndrome), qubits))
        parents = readings
    extraction = extract_entanglement(code, range(1, stages + 1))
    holders = zip(extraction.decoders, extraction.parties, strict=True)
    builder.cnots([(decoder.layers[::-1], np.array(qubits)) for decoder, qubits in holders])
    for basis in "XZ":
        for state in extraction.states:
            owners = [range(parties)] if basis == "X" else [range(b, b + 2) for b in range(parties - 1)]
            for group in owners:
                (parity,) = builder.measure_products(basis, [np.array([state[b] for b in group])])
                support = _before_decoding(extraction, basis, state, group, code.n)
                builder.observable(basis, parity, ((number, support[qubits]) for number, qubits in rounds[basis]))


def _inherit(parent: Code, syndrome: list[Parity], basis: str, child: Code, half: int) -> list[Parity]:
    """A half's checks are x_1 f and (1 + x_1) f, for checks x_1 f and f of the block it came from."""
    known = dict(zip(check_monomials(parent, basis).tolist(), syndrome, strict=True))
    names = check_monomials(child, basis).tolist()
    upper = [known[name | 1 << child.m] for name in names]
    return upper if half else [p ^ known[name] for p, name in zip(upper, names, strict=True)]


def _before_decoding(extraction: Extraction, basis: str, state: tuple[int, ...], group: range, n: int) -> Array:
    support = np.zeros(n, np.uint8)
    for b in group:
        decoder, qubits = extraction.decoders[b], extraction.parties[b]
        logical = decoder.inputs.index(qubits.index(state[b]))
        support[list(qubits)] = (decoder.x_logicals if basis == "X" else decoder.z_logicals)[logical]
    return support
