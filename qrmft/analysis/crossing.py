"""Where one noisy curve rises through another.

The two curves become one: the logarithm of their ratio, whose zero is the crossing. `bracket` looks for a point that
is significantly below zero and a later one that is significantly above, and `crossing` interpolates between them.
It never looks beyond those points.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qrmft._arrays import Integers, Probabilities, Reals
from qrmft.analysis.series import floored
from qrmft.stats.estimate import Estimate
from qrmft.stats.quantiles import TAIL

_ROUNDING = 1e-9  # Exact rates that differ by less than this fraction count as equal.
_LEAST_SIGMA = 1e-6  # Exact points do not vary when resampled, and yet need a finite weight.
_LEAST_POINTS = 3  # Two points give a line, and no way to judge its error.
_HIGHEST_DEGREE = 3
_GRID_STEPS = 256  # A fitted polynomial is taken as straight over each of so many steps of the bracket.


@dataclass(frozen=True, eq=False)
class LogRatio:
    """The logarithm of the ratio of two independent curves, at the points that they share.

    Attributes:
        x: Reals[points], rising. For a threshold, this is log(p).
        values: Reals[points], log(numerator / denominator); NaN where either has no measured rate.
        resampled: Reals[resamplings, points], the same for each bootstrap resampling; 0 where `values` is NaN.
        signs: Integers[points], -1 or 1 where the logarithm has that sign at 95%, and else 0.
    """

    x: Reals
    values: Reals
    resampled: Reals
    signs: Integers

    @classmethod
    def of(
        cls,
        x: Reals,
        numerators: list[Estimate],
        denominators: list[Estimate],
        resampled_numerators: Probabilities,
        resampled_denominators: Probabilities,
    ) -> "LogRatio":
        """The log-ratio of two curves, given their rates and their resamplings at each x.

        A sign is significant if the ratio's interval, as `stats.estimate.ratio` finds it, leaves out 1. It also is if
        the two rates' intervals do not overlap, which can be so even where one of them saw no failure.
        """
        top = _Columns.of(numerators)
        bottom = _Columns.of(denominators)
        is_measured = (top.value > 0) & (bottom.value > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.where(is_measured, np.log(top.value / bottom.value), np.nan)
            resampled = np.log(floored(resampled_numerators, top.value) / floored(resampled_denominators, bottom.value))
            up = np.hypot(np.log(top.high / top.value), np.log(bottom.value / bottom.low))
            down = np.hypot(np.log(top.value / top.low), np.log(bottom.high / bottom.value))
            is_below = (values + up < -_ROUNDING) | (top.high < bottom.low * (1 - _ROUNDING))
            is_above = (values - down > _ROUNDING) | (top.low > bottom.high * (1 + _ROUNDING))
        signs = is_above.astype(np.int64) - is_below
        return cls(x, values, np.where(is_measured, resampled, 0), signs)

    def __neg__(self) -> "LogRatio":
        return LogRatio(self.x, -self.values, -self.resampled, -self.signs)


class _Columns(NamedTuple):
    """A list of estimates as three arrays."""

    value: Probabilities
    low: Probabilities
    high: Probabilities

    @classmethod
    def of(cls, rates: list[Estimate]) -> "_Columns":
        table = np.array([(rate.value, rate.low, rate.high) for rate in rates]).reshape(-1, 3)
        return cls(*table.T)


class Bracket(NamedTuple):
    """Two points of a log-ratio that enclose a zero. Any points between them have no significant sign.

    Attributes:
        left: The index of a point that is significantly below zero.
        right: The index of a later one that is significantly above.
    """

    left: int
    right: int


NoBracket = Literal["never below", "never rises", "unclear"]
"""Some points are significantly above zero and none below; some are below and none later above; or none is either."""


def bracket(log_ratio: LogRatio) -> Bracket | NoBracket:
    """The first place where the log-ratio significantly rises through zero, or why there is none."""
    below = np.flatnonzero(log_ratio.signs < 0)
    above = np.flatnonzero(log_ratio.signs > 0)
    if not len(below):
        return "never below" if len(above) else "unclear"
    later_above = above[above > below[0]]
    if not len(later_above):
        return "never rises"
    right = later_above[0]
    left = below[below < right][-1]
    return Bracket(int(left), int(right))


def crossing(log_ratio: LogRatio, ends: Bracket, *, widest_step: float = math.inf) -> Estimate:
    """The x at which a log-ratio is zero, with a 95% interval that allows for both sampling and interpolation.

    A cubic is fitted by weighted least squares to the bracket's points and one neighbour on each side; to three
    points, a quadratic. Each point's sigma is its standard deviation over the resamplings. The sampling error is the
    percentile bootstrap interval of that polynomial's zero. The interpolation error, from `_interpolation_error`, is
    added to each side in quadrature, and the interval is then cut to the bracket.

    Args:
        log_ratio: The curve.
        ends: The points that enclose the zero.
        widest_step: The widest gap in x, between measured points of the bracket, that may be interpolated.

    Returns:
        A sampled estimate. Between exact points nothing is sampled and all rests on the polynomial, so its kind is then
        `extrapolation`. With fewer than three measured points, none on one side of zero, or too wide a gap, it is the
        bracket itself as a bound.
    """
    start = float(log_ratio.x[ends.left])
    stop = float(log_ratio.x[ends.right])
    nearby = range(max(0, ends.left - 1), min(len(log_ratio.x), ends.right + 2))
    points = [index for index in nearby if np.isfinite(log_ratio.values[index])]
    inside = [index for index in points if ends.left <= index <= ends.right]
    changes_sign = (log_ratio.values[inside] < 0).any() and (log_ratio.values[inside] > 0).any()
    if len(points) < _LEAST_POINTS or not changes_sign or np.diff(log_ratio.x[inside]).max() > widest_step:
        return Estimate((start + stop) / 2, start, stop, "bound")

    weights = 1 / np.maximum(log_ratio.resampled.std(axis=0), _LEAST_SIGMA)
    interpolator = _Interpolator(log_ratio.x, weights, start, stop)
    degree = min(_HIGHEST_DEGREE, len(points) - 1)
    value = interpolator.zero(log_ratio.values, points, degree)
    error = _interpolation_error(interpolator, log_ratio.values, points, inside, degree, value)
    sampling_low, sampling_high = np.quantile(interpolator.zeros(log_ratio.resampled, points, degree), [TAIL, 1 - TAIL])
    low = value - math.hypot(value - sampling_low, error)
    high = value + math.hypot(sampling_high - value, error)
    is_sampled = np.ptp(log_ratio.resampled[:, points], axis=0).any()
    return Estimate(value, max(start, low), min(stop, high), "sampled" if is_sampled else "extrapolation")


@dataclass(frozen=True, eq=False)
class _Interpolator:
    """Finds where fitted polynomials rise through zero, within a bracket.

    Attributes:
        x: Reals[points], the places of all the points.
        weights: Reals[points], 1 / sigma for each.
        start: The x of the bracket's left end.
        stop: That of its right end.
    """

    x: Reals
    weights: Reals
    start: float
    stop: float

    def zero(self, curve: Reals, points: list[int], degree: int) -> float:
        """The zero of the polynomial that is fitted to some `points` of one curve."""
        return float(self.zeros(curve[None], points, degree)[0])

    def zeros(self, curves: Reals, points: list[int], degree: int) -> Reals:
        """The same for each row of Reals[curves, points]. A zero outside the bracket is put at its end."""
        width = self.stop - self.start
        scaled_x = (self.x[points] - self.start) / width
        coefficients = np.polyfit(scaled_x, curves.T[points], degree, w=self.weights[points])
        grid = np.linspace(0, 1, _GRID_STEPS + 1)
        fitted = np.vander(grid, degree + 1) @ coefficients
        # A rising polynomial is negative at just those grid points that come before its zero. Of one that
        # wavers, this still counts the share of the bracket over which it is negative.
        after = (fitted < 0).sum(axis=0).clip(1, _GRID_STEPS)
        before = after - 1
        each_curve = np.arange(len(curves))
        value_before = fitted[before, each_curve]
        value_after = fitted[after, each_curve]
        rises = value_after > value_before
        rise = np.where(rises, value_after - value_before, 1)
        part_of_step = np.where(rises, -value_before / rise, 0.5)
        zeros: Reals = self.start + width * ((before + part_of_step) / _GRID_STEPS).clip(0, 1)
        return zeros


def _interpolation_error(
    interpolator: _Interpolator, curve: Reals, points: list[int], inside: list[int], degree: int, zero: float
) -> float:
    """How far the `zero` moves when one neighbour of the bracket is left out of the fit, along with one degree.

    The larger move counts. Unless there is a neighbour on each side it is doubled, since the bend on some side is
    then unseen. With no neighbour at all, only the degree is lowered.
    """
    without_a_neighbour = [fewer for fewer in (points[1:], points[:-1]) if set(inside) <= set(fewer)]
    refits = without_a_neighbour or [points]
    move = max(abs(interpolator.zero(curve, refit, degree - 1) - zero) for refit in refits)
    return move if len(without_a_neighbour) == 2 else 2 * move
