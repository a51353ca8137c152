"""A memory's failure rate per round."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrmft._bits import Array
from qrmft.sampling.estimate import Estimate

_SATURATED = 0.9


@dataclass(frozen=True)
class PerRound:
    """sinter's convention, with `values` observables that flip independently and can flip back."""

    rounds: int
    values: int

    @classmethod
    def of(cls, metadata: dict[str, Any]) -> "PerRound | None":
        rounds, k = metadata.get("rounds"), metadata.get("k")
        known = metadata.get("experiment") == "memory" and isinstance(rounds, int) and isinstance(k, int)
        return (
            cls(metadata["rounds"], 2 * metadata["k"]) if known and min(metadata["rounds"], metadata["k"]) > 0 else None
        )

    @property
    def _ceiling(self) -> float:
        return _SATURATED * (1 - 0.5**self.values) if self.rounds > 1 else 1

    def rates(self, per_shot: ArrayLike) -> Array:
        """A rate too near that of guessing is taken at the highest that still tells the rounds apart."""
        shot = np.clip(per_shot, 0, self._ceiling)
        if self.rounds == 1:
            return shot
        flips = -np.expm1(np.log1p(2 * np.expm1(np.log1p(-shot) / self.values)) / self.rounds) / 2
        rates: Array = -np.expm1(self.values * np.log1p(-flips))
        return rates

    def estimate(self, per_shot: Estimate) -> Estimate:
        """Where the shots are saturated, only a lower bound is known."""
        value, low, high = self.rates([per_shot.value, per_shot.low, per_shot.high]).tolist()
        return (
            Estimate(value, low, high, per_shot.kind)
            if per_shot.high <= self._ceiling
            else Estimate(0, low, 1, "bound")
        )
