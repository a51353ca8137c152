import itertools

import numpy as np
import pytest

import qrmft
from qrmft import build_encoder, certify, find_verification
from qrmft.circuits.builder import Builder
from qrmft.circuits.certificate import Certificate
from qrmft.circuits.gadgets import prepare_verified
from qrmft.circuits.noise import Noise, add_noise
from qrmft.circuits.verification import Verification, standard_verification
from qrmft.codes.monomials import random_automorphism
from qrmft.decoders.model import read_model
from qrmft.encoders.validity import stabilizers

from helpers import agrees, stim_then_decode


@pytest.mark.parametrize("state", ["zero", "plus"])
@pytest.mark.parametrize(
    ("name", "order"), [("pqrm:2,5", 3), ("qrm:3,6", 3), ("pzqrm:2,7", 3), ("qrm:4,7", 3), ("pqrm:3,7", 4)]
)
def test_orders_reached(name, order, state):
    found = standard_verification(qrmft.Code.parse(name), "recursive", state)
    assert certify(found.encoder, found.relabellings, order) == found.certificate == Certificate(order)
    same = certify(found.encoder, [np.arange(found.encoder.code.n)] * 4, order)
    assert same.order == 1 and len(same.witness) == 2


def slow_order(encoder, labels, most):
    """The certificate's claim, checked on Stim's model of the whole protocol with exact coset weights."""
    n, result = encoder.code.n, most
    for basis in "XZ":
        builder = Builder()
        verification = Verification(encoder, tuple(labels), Certificate(0))
        block = prepare_verified(builder, verification, builder.allocate(4 * n).reshape(4, n))
        rows = stabilizers(encoder, basis)
        for parity in builder.measure_products(basis, (block[row != 0] for row in rows)):
            builder.observable(basis, parity, [])
        model = read_model(add_noise(builder.circuit(), Noise.parse("uniform"), 1e-3).detector_error_model())
        own = [i for i, (_, place) in model.detector_labels.items() if place[2] == (basis == "Z")]
        flags = model.detector_bits()[:, own].astype(object) @ [1 << i for i in range(len(own))]
        faults = set(zip(flags, model.effects[:, model.split].tolist(), strict=True))
        by_flags = {}
        for flag, residual in faults:
            by_flags.setdefault(flag, []).append(residual)
        columns = (rows.T.astype(np.int64) @ (1 << np.arange(len(rows)))).tolist()
        light, reached = {0}, {(0, 0)}
        for size in range(1, result + 1):
            light |= {syndrome ^ column for syndrome in light for column in columns}
            if any(r ^ last not in light for flag, r in reached for last in by_flags.get(flag, [])):
                result = size - 1
                break
            if size < result:
                reached = {(f ^ g, r ^ s) for (f, r), (g, s) in itertools.product(reached, faults)}
    return result


def test_the_certificate_agrees_with_stims_model_of_the_protocol():
    rng, orders = np.random.default_rng(0), set()
    good = standard_verification(qrmft.pqrm(2, 5), "recursive", "plus")
    cases = [(good.encoder, good.relabellings), (good.encoder, good.relabellings[:2])]
    for encoder in [build_encoder("pqrm:2,5", state="zero")] * 4:
        cases.append((encoder, [random_automorphism(5, rng, affine=False)[1:] - 1 for _ in range(4)]))
    for encoder, labels in cases:
        orders.add(order := certify(encoder, labels, 3).order)
        assert order == slow_order(encoder, labels, 3)
    assert orders == {0, 1, 2, 3}


def test_a_witness_passes_the_test_and_leaves_a_heavy_error():
    from qrmft.encoders.spread import fault_images, reduced_weights

    found = standard_verification(qrmft.pqrm(2, 5), "recursive", "zero")
    witness = certify(found.encoder, found.relabellings, 4).witness
    errors = np.zeros((4, 31), np.uint8)
    for fault in witness:
        places, images = fault_images(found.encoder, fault.pauli)
        errors[fault.block - 1, found.relabellings[fault.block - 1]] ^= images[
            places.tolist().index([fault.layer, fault.qubit])
        ]
    output = errors[0] ^ errors[2 if witness[0].pauli == "X" else 1]
    weights, _ = reduced_weights(
        found.encoder.code, "zero", witness[0].pauli, np.array([errors.sum(axis=0) % 2, output], np.uint8)
    )
    assert len(witness) == 4 and weights[0] == 0 and weights[1] > 4


def test_an_encoder_fed_plus_cannot_pass_order_one_and_says_so():
    certificate = find_verification(build_encoder("pqrm:2,5", state="plus"), tries=10).certificate
    assert certificate.order == 1 and "broken by Z" in str(certificate)


def test_bad_relabellings_are_refused():
    with pytest.raises(ValueError, match="keeps the state"):
        certify(build_encoder("pqrm:1,3", state="zero"), [range(7), [0, 1, 3, 2, 4, 5, 6]], 1)


@pytest.mark.parametrize(("name", "least"), [("pqrm:2,5", 0.58), ("pqrm:3,7", 0.07)])
def test_acceptance(name, least):
    circuit = qrmft.build_experiment("verified-zero", name, noise="gate,h=0", p=1e-3)
    kept = len(stim_then_decode(circuit, qrmft.RMList(), 200_000))
    assert kept > least * 200_000 and not agrees(kept, 200_000, least)
