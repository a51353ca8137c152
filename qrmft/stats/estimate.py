"""A number with its 95% interval, and the numbers of that sort that one row of sinter's results gives."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import sinter

from qrmft._notebook import Shown
from qrmft.stats.quantiles import Z_95, clopper_pearson

Kind = Literal["exact", "sampled", "bound", "extrapolation"]
"""How a number was come by: see `Estimate.kind`."""

_INFLATION_FOR_TWO_PARTS = 3


@dataclass(frozen=True)
class Estimate(Shown):
    """A number with its 95% interval.

    Attributes:
        value: The best estimate. It says nothing if `kind` is `bound`: a rate with no failure seen has value 0,
            and a ratio with such a rate has NaN.
        low: The lower limit.
        high: The upper limit, which may be infinite.
        kind: `exact` if it was computed without sampling; `sampled` if it was measured; `bound` if only `low` and
            `high` are known; or `extrapolation` if it rests on an assumed form as well as on the data.
    """

    value: float
    low: float
    high: float
    kind: Kind

    def within(self, precision: float) -> bool:
        """Whether both limits lie within this fraction of the value from it."""
        return max(self.high - self.value, self.value - self.low) <= precision * self.value

    def __str__(self) -> str:
        if self.kind == "exact":
            return f"{self.value:.6g} (exact)"
        if self.kind == "bound" and math.isinf(self.high):
            return f"> {self.low:.3g} (bound)" if self.low else "unknown (no failures)"
        if self.kind == "bound":
            return f"{self.low:.3g} to {self.high:.3g} (bound)" if self.low else f"< {self.high:.3g} (bound)"
        text = f"{self.value:.4g} [{self.low:.4g}, {self.high:.4g}]"
        return f"{text} (extrapolation)" if self.kind == "extrapolation" else text


def exactly(value: float) -> Estimate:
    """A number that has no uncertainty."""
    return Estimate(value, value, value, "exact")


def proportion(hits: int, trials: int) -> Estimate:
    """A probability with its Clopper-Pearson interval, which holds the truth at least 95% of the time.

    >>> print(proportion(0, 1000))
    < 0.00368 (bound)
    """
    low, high = clopper_pearson(hits, trials)
    if not hits:
        return Estimate(0.0, low, high, "bound")
    return Estimate(hits / trials, low, high, "sampled")


def ratio(numerator: Estimate, denominator: Estimate) -> Estimate:
    """The ratio of two independent rates, by the method of variance estimates recovery (MOVER) on their logarithms.

    The logarithm of the ratio is too high if the numerator's is too high or the denominator's too low. So its lower
    limit lies below it by two distances added in quadrature: from the numerator's logarithm to its lower limit, and
    from the denominator's to its upper limit. The upper limit is found likewise.

    If either rate may be 0, the result is a bound: the least and the greatest ratio that the two intervals allow.
    """
    if not (numerator.low and denominator.low and numerator.value and denominator.value):
        least = numerator.low / denominator.high if denominator.high else 0
        greatest = numerator.high / denominator.low if denominator.low else math.inf
        return Estimate(math.nan, least, greatest, "bound")
    value = numerator.value / denominator.value
    down = math.hypot(math.log(numerator.value / numerator.low), math.log(denominator.high / denominator.value))
    up = math.hypot(math.log(numerator.high / numerator.value), math.log(denominator.value / denominator.low))
    is_exact = numerator.kind == denominator.kind == "exact"
    return Estimate(value, value * math.exp(-down), value * math.exp(up), "exact" if is_exact else "sampled")


def log_standard_error(low: float, high: float) -> float:
    """The standard error of a number's logarithm, if that is normal and the number has these 95% limits."""
    return math.log(high / low) / (2 * Z_95)


def failure_rate(stats: sinter.TaskStats) -> Estimate:
    """Failures among the shots that were kept."""
    return proportion(stats.errors, stats.shots - stats.discards)


def fallback_errors(stats: sinter.TaskStats) -> int:
    """The most failures that can have been fallbacks: shots on which the decoder gave up and guessed.

    Older rows count fallbacks without their outcome, so any that is not known to have succeeded may have failed.
    """
    counts = stats.custom_counts
    return int(min(stats.errors, counts["fallbacks"] - counts["fallback_successes"]))


def mended_rate(stats: sinter.TaskStats) -> Estimate:
    """The failure rate if the decoder had guessed right on every fallback."""
    return proportion(stats.errors - fallback_errors(stats), stats.shots - stats.discards)


def acceptance(stats: sinter.TaskStats) -> Estimate | None:
    """The share of shots kept or, where ancillas are retried, of ancillas accepted. None without postselection."""
    counts = stats.custom_counts
    if _retries_ancillas(stats):
        if counts["part_attempts"]:
            return _acceptance_of_parts(counts)
        return proportion(counts["ancillas"], counts["ancilla_attempts"])
    if stats.discards or counts["ancilla_attempts"] or limits_corrections(stats.decoder):
        return _kept_share(stats)
    return None


def kept_after_retries(stats: sinter.TaskStats) -> Estimate | None:
    """The share of shots kept, where ancillas are retried and yet shots can be discarded, as under `correct=w`."""
    if (stats.discards or limits_corrections(stats.decoder)) and _retries_ancillas(stats):
        return _kept_share(stats)
    return None


def limits_corrections(decoder: str) -> bool:
    """Whether a decoder's name has the setting `correct=w`, under which it discards shots."""
    return any(setting.startswith("correct=") for setting in decoder.split(",")[1:])


def _retries_ancillas(stats: sinter.TaskStats) -> bool:
    return bool(stats.custom_counts["ancilla_attempts"] > stats.shots)


def _kept_share(stats: sinter.TaskStats) -> Estimate:
    return proportion(stats.shots - stats.discards, stats.shots)


def _acceptance_of_parts(counts: Counter[str]) -> Estimate:
    """The acceptance of ancillas whose parts were drawn apart, with the interval of its effective sample size.

    The attempts at an ancilla are then a product of waiting times, one for each part. With two parts, as in `blocks`,
    that has up to three times the variance of one waiting time with the same mean. With more it can have far more, so
    the sampler sums the squares of their retries, which is at least their variance. That is added.
    """
    passes = counts["ancillas"]
    attempts = counts["ancilla_attempts"]
    inflation: float = _INFLATION_FOR_TWO_PARTS
    if counts["ancilla_retries_squared"] and passes:
        variance_of_waiting_times = attempts * (attempts - passes) / passes
        inflation += counts["ancilla_retries_squared"] / variance_of_waiting_times
    effective = proportion(math.ceil(passes / inflation), math.ceil(attempts / inflation))
    return replace(effective, value=passes / attempts)


def cnots_per_ancilla(stats: sinter.TaskStats) -> float | None:
    """The CNOTs spent for each accepted ancilla, rejected attempts included. None if that was not counted."""
    counts = stats.custom_counts
    metadata = stats.json_metadata
    if stats.decoder == "perfectionist" and isinstance(metadata, dict) and metadata.get("revision") == 1:
        return None  # That revision counted every discarded shot as a rejected ancilla.
    if not counts["ancillas"]:
        return None
    return float(counts["ancilla_cnots"] / counts["ancillas"])


def cnots_retrying_parts(stats: sinter.TaskStats) -> float | None:
    """The CNOTs spent for each accepted ancilla, if a rejected part of it is prepared again alone.

    A part is a pair of blocks with checks of its own. Accepted parts are then joined, and checked again.
    The result is None where ancillas have no such parts.
    """
    counts = stats.custom_counts
    if not (counts["parts"] and counts["joined"]):
        return None
    spent_on_parts = counts["part_cnots"] * counts["parts_used"] / counts["parts"]
    return float((spent_on_parts + counts["join_cnots"]) / counts["joined"])
