"""The inner loop of exact summation."""

import numpy as np

from qrmft._bits import Array
from qrmft._jit import kernel


@kernel
def convolve(masks: Array, probabilities: Array, bits: int) -> Array:
    """The distribution of the XOR of masks that occur independently. Masks come in rising order."""
    chances = np.zeros(1 << bits)
    chances[0] = 1
    half = 1
    for error in range(len(masks)):
        mask, q = masks[error], probabilities[error]
        while 2 * half <= mask:
            half *= 2
        # Nothing has reached beyond this mask's top bit yet, so the rest of the table is still zero.
        for i in range(half):
            here, there = np.uint64(i), np.uint64(i ^ mask)
            a, b = chances[here], chances[there]
            chances[here], chances[there] = (1 - q) * a + q * b, (1 - q) * b + q * a
    return chances
