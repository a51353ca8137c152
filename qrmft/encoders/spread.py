"""Where an error inside an encoder ends up."""

import numpy as np

from qrmft._bits import Array
from qrmft._inputs import InputError
from qrmft.codes import Code
from qrmft.encoders.draft import Shape
from qrmft.encoders.encoder import Encoder

_MOST_BYTES = 1_000_000_000


def fault_images(encoder: Encoder, basis: str) -> tuple[Array, Array]:
    """Each place an X or Z error can strike, as (layer, qubit) rows, and the error it leaves at the output.

    Layer 0 is just before the CNOTs; layer l is just after a gate of CNOT layer l. An error while a qubit
    waits, or on both qubits after a gate, equals one of these.
    """
    n = encoder.code.n
    if 4 * n * (n + 2 * encoder.cnot_count) > _MOST_BYTES:
        raise InputError(f"The {encoder} has too many faults to list. propagation_distance still works on it.")
    image = np.eye(n, dtype=np.uint8)
    places, errors = [], []
    for number in range(encoder.depth, -1, -1):
        qubits = encoder.layers[number - 1].ravel() if number else np.arange(n)
        places.append(np.stack([np.full(len(qubits), number), qubits], axis=1))
        errors.append(image[qubits])
        if number:
            layer = encoder.layers[number - 1]
            source, sink = layer.T if basis == "X" else layer.T[::-1]
            image[source] ^= image[sink]
    return np.concatenate(places[::-1]), np.concatenate(errors[::-1])


def reduced_weights(code: Code, state: str | None, basis: str, errors: Array) -> tuple[Array, Array]:
    """The weight of X or Z errors up to the stabilizers of an encoded state, and which are exact."""
    from qrmft.codes.nearest import coset_weights

    shape = Shape.of(code, state)
    side = shape if basis == "X" else shape.dual
    if not side.punctured:
        return coset_weights(errors, side.rx, side.m, "present")
    return coset_weights(errors, side.rx, side.m, "erased" if side.constant == "plus" else "pinned")
