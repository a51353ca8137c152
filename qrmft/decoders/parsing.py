"""The inner loop of reading an error model; large ones name millions of targets."""

import numpy as np

from qrmft._bits import Array
from qrmft._jit import kernel


@kernel
def parse_targets(text: Array, split: int, effects: Array) -> None:
    """Toggle one bit of row i for each `D12` or `L3` on line i."""
    row, number, offset = 0, 0, -1
    for char in text:
        if 48 <= char <= 57:
            number = 10 * number + (char - 48)
            continue
        if offset >= 0:
            effects[row, offset + (number >> 6)] ^= np.uint64(1) << np.uint64(number & 63)
        number, offset = 0, 0 if char == 68 else split if char == 76 else -1
        row += char == 10
