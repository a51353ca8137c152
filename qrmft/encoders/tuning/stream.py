"""Random numbers that no release of Python or NumPy can change, since task ids hash the circuits they lead to."""

import hashlib


class Stream:
    def __init__(self, seed: str) -> None:
        self._state = seed.encode()

    def bits(self, count: int) -> int:
        self._state = hashlib.sha256(self._state).digest()
        return int.from_bytes(self._state, "little") & ((1 << count) - 1)

    def below(self, bound: int) -> int:
        return self.bits(64) % bound
