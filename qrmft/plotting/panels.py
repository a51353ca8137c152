"""One panel of failure rates or of acceptance, with the symbols that qualify its points.

Each line is a `Series`. One from a sweep is drawn as points with error bars. One from a `FailureCurve`, which has its
`curve` set, is also drawn as a line in a shaded band. Throughout, `x` is the metadata key on the horizontal axis, and a
series' `ps` hold the values of that key, even where it is not p.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from qrmft._arrays import Mask, Reals
from qrmft.analysis.pseudo_thresholds import Baseline, pseudo_threshold_of
from qrmft.analysis.series import Series
from qrmft.analysis.thresholds import thresholds_of
from qrmft.plotting.looks import Looks
from qrmft.plotting.style import LEGEND_GREY, Style, as_plain_text, set_title
from qrmft.results.labels import FALLBACK_SHARE
from qrmft.stats.estimate import Estimate

_LINE_WIDTH = 1.3
_BAND_DEPTH = 100  # A band reaches at most this factor below its line, since a logarithmic axis cannot show 0.
_TOP_OF_AXIS = 1.5  # No rate is above 1, but a marker at 1 needs some room.
_EMPTY_AXIS_BOTTOM = 1e-3
_LOGARITHMIC_SPAN = 16  # A key whose values span this factor gets a logarithmic axis.
_MOST_TICKS = 12
_ROOM_FACTOR = 2  # An axis with one value reaches this factor to either side of it.

_UPPER_BOUND_MARKER = "v"
_LOWER_BOUND: Style = {"marker": r"$\uparrow$", "markersize": 10, "linestyle": ""}
_FALLBACKS: Style = {"marker": "o", "markersize": 10, "fillstyle": "none", "markeredgewidth": 0.7, "linestyle": ":"}
_PSEUDO_THRESHOLD: Style = {"marker": "*", "markersize": 12, "linestyle": "", "markeredgecolor": "black", "zorder": 5}
_BASELINE: Style = {"color": "0.6", "linewidth": 2.5, "alpha": 0.5, "zorder": 1}
_CROSSING: Style = {"color": "0.4", "linewidth": 0.8, "linestyle": (0, (6, 3))}


def draw_rates(
    ax: Axes, lines: list[Series], looks: Looks, x: str, *, thresholds: bool, is_shared: bool = False
) -> list[Line2D]:
    """Draw a panel of failure rates, with its title and the labels of its axes.

    Args:
        ax: The panel.
        lines: What to draw.
        looks: Their colours, markers and line styles.
        x: The key on the horizontal axis.
        thresholds: Whether to mark pseudo-thresholds and crossings. They are marked only along p.
        is_shared: Whether other panels share the vertical axis. Its limits are then left open for their data.

    Returns:
        The entries of the legend: those of `looks`, and one for each symbol that was used.
    """
    entries = looks.legend()
    has_upper_bounds = _draw_lines(ax, lines, looks, x, lambda series: series.rates)
    if has_upper_bounds:
        label = "too few failures: upper bound"
        entries.append(Line2D([], [], color=LEGEND_GREY, marker=_UPPER_BOUND_MARKER, linestyle="", label=label))
    entries += _mark_saturated(ax, lines, looks)
    if not is_shared:
        cap_at_certainty(ax)
    entries += _mark_fallbacks(ax, lines, looks)
    if thresholds and x == "p":
        entries += _mark_pseudo_thresholds(ax, lines, looks)
        entries += _mark_crossings(ax, lines)
    ax.set_ylabel(y_label(lines))
    set_title(ax, looks.title)
    return entries


def draw_acceptance(ax: Axes, lines: list[Series], looks: Looks, x: str) -> None:
    """Draw a panel of acceptance. For magic states, each point is labelled with the CNOTs per accepted state."""
    _draw_lines(ax, lines, looks, x, lambda series: series.acceptances)
    if not _are_magic_states(lines):
        ax.set_ylabel("shots kept" if all(series.kept for series in lines) else "acceptance")
        return
    ax.set_ylabel("acceptance (labels: CNOTs per state)")
    for series in lines:
        style: Style = {"color": looks.of(series)["color"], "fontsize": 7, "textcoords": "offset points"}
        for p, acceptance in zip(series.ps, series.acceptances, strict=True):
            if acceptance and acceptance.value:
                cnots_per_state = series.number("cnots") / acceptance.value
                ax.annotate(f"{cnots_per_state:,.0f}", (p, acceptance.value), xytext=(4, 4), **style)


def set_x_axis(ax: Axes, x: str, values: Reals) -> None:
    """Scale and label the horizontal axis. It is logarithmic for p, and for any key whose `values` span widely."""
    spans_widely = values.min() > 0 and values.max() >= _LOGARITHMIC_SPAN * values.min()
    if x == "p" or spans_widely:
        ax.set_xscale("log")
    else:
        ax.set_xscale("linear")
        are_whole = (values == values.round()).all()
        if are_whole and len(set(values)) <= _MOST_TICKS:
            ax.set_xticks(np.unique(values))
        elif are_whole:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    as_plain_text(ax.set_xlabel(x_label(x)))


def x_label(x: str) -> str:
    """The label of a horizontal axis that shows the key `x`."""
    return "physical error rate p" if x == "p" else x


def y_label(lines: list[Series]) -> str:
    """The label of a vertical axis that shows these lines' rates."""
    if _are_magic_states(lines):
        return "infidelity"
    if all(series.rounds for series in lines):
        return "logical failure rate per round"
    if any(series.rounds for series in lines):
        return "logical failure rate (memory: per round)"
    return "logical failure rate"


def cap_at_certainty(ax: Axes) -> None:
    """Keep the vertical axis from running far above 1."""
    _, top = ax.get_ylim()
    if top > _TOP_OF_AXIS:
        ax.set_ylim(top=_TOP_OF_AXIS)


def _are_magic_states(lines: list[Series]) -> bool:
    return all(series.topics.get("experiment") == "magic" for series in lines)


def _curves_first(lines: Sequence[Series]) -> list[Series]:
    """The lines from failure curves, and then those from sweeps."""
    return sorted(lines, key=lambda series: series.curve is None)


def _draw_lines(
    ax: Axes, lines: list[Series], looks: Looks, x: str, estimates_of: Callable[[Series], Sequence[Estimate | None]]
) -> bool:
    """Draw some estimate of each line on a logarithmic axis, and return whether any point is only an upper bound.

    Where an experiment has both a failure curve and a sweep, the curve gives the line and the sweep the points on it.
    """
    swept_titles = {series.title for series in lines if series.curve is None}
    curve_titles = {series.title for series in lines if series.curve is not None}
    has_upper_bounds = False
    for series in _curves_first(lines):
        look = looks.of(series)
        points = _Points.of(series.ps, estimates_of(series))
        is_curve = series.curve is not None
        if is_curve:
            _draw_band(ax, points, look)
        if not is_curve or series.title not in swept_titles:
            _draw_error_bars(ax, points, look, is_joined=series.title not in curve_titles)
        has_upper_bounds |= _draw_upper_bounds(ax, points, look)

    is_empty = not any(np.size(line.get_xydata()) for line in ax.lines)
    if is_empty:  # A logarithmic axis needs some positive range, even to show nothing.
        for series in lines:
            ax.update_datalim([(series.ps[0], _EMPTY_AXIS_BOTTOM), (series.ps[-1], 1)])
    _widen_around_one_value(ax)
    ax.set_yscale("log")
    set_x_axis(ax, x, np.concatenate([series.ps for series in lines]))
    ax.tick_params(which="minor", labelsize=7)
    ax.grid(which="major", color="0.88", linewidth=0.6)
    return has_upper_bounds


def _widen_around_one_value(ax: Axes) -> None:
    """Give room to an axis whose data are all one value. Otherwise rounding can leave it a width of almost nothing."""
    (left, bottom), (right, top) = ax.dataLim.get_points()
    corners = [(left / _ROOM_FACTOR, bottom / _ROOM_FACTOR), (right * _ROOM_FACTOR, top * _ROOM_FACTOR)]
    ax.update_datalim(corners, updatex=math.isclose(left, right), updatey=math.isclose(bottom, top))


class _Points(NamedTuple):
    """Some points of a line.

    Attributes:
        x: Reals[points], their places on the horizontal axis.
        value: Reals[points], their estimates; 0 where only a bound is known.
        low: Reals[points], the lower ends of their 95% intervals.
        high: Reals[points], the upper ends.
    """

    x: Reals
    value: Reals
    low: Reals
    high: Reals

    @classmethod
    def of(cls, xs: Reals, estimates: Sequence[Estimate | None]) -> "_Points":
        """The points that have an estimate."""
        pairs = zip(xs, estimates, strict=True)
        rows = [(x, estimate.value, estimate.low, estimate.high) for x, estimate in pairs if estimate]
        return cls(*np.array(rows).reshape(-1, len(cls._fields)).T)

    def where(self, chosen: Mask) -> "_Points":
        """The points that a mask chooses."""
        return _Points(*(column[chosen] for column in self))


def _draw_band(ax: Axes, points: _Points, look: Style) -> None:
    """Draw the points above 0 as a line, with their intervals shaded."""
    x, value, low, high = points.where(points.value > 0)
    ax.plot(x, value, color=look["color"], linestyle=look["linestyle"], linewidth=_LINE_WIDTH)
    ax.fill_between(x, np.maximum(low, value / _BAND_DEPTH), high, color=look["color"], alpha=0.2, linewidth=0)


def _draw_error_bars(ax: Axes, points: _Points, look: Style, *, is_joined: bool) -> None:
    """Draw the points above 0 as markers, with their intervals as bars."""
    x, value, low, high = points.where(points.value > 0)
    style = look if is_joined else look | {"linestyle": ""}
    ax.errorbar(x, value, yerr=[value - low, high - value], markersize=5, linewidth=_LINE_WIDTH, capsize=2, **style)


def _draw_upper_bounds(ax: Axes, points: _Points, look: Style) -> bool:
    """Draw each point at 0 as a triangle at its upper limit, if that says anything. Return whether there was one."""
    bounds = points.where((points.value == 0) & (points.high > 0) & (points.high < 1))
    ax.plot(bounds.x, bounds.high, _UPPER_BOUND_MARKER, markersize=7, color=look["color"], fillstyle=look["fillstyle"])
    return len(bounds.x) > 0


# Each function below adds one symbol wherever it applies, and returns its entry for the legend if it was used.


def _mark_saturated(ax: Axes, lines: list[Series], looks: Looks) -> list[Line2D]:
    """Draw an arrow where a memory's shots are so near guessing that its rate per round has only a lower bound."""
    is_used = False
    for series in lines:
        points = _Points.of(series.ps, series.rates)
        bounds = points.where((points.value == 0) & (points.low != 0))
        if len(bounds.x):
            ax.plot(bounds.x, bounds.low, color=looks.of(series)["color"], **_LOWER_BOUND)
            is_used = True
    return [Line2D([], [], color=LEGEND_GREY, label="saturated: lower bound", **_LOWER_BOUND)] if is_used else []


def _mark_fallbacks(ax: Axes, lines: list[Series], looks: Looks) -> list[Line2D]:
    """Ring each point that the decoder's guesses may have raised, with a dotted line down to where it could be."""
    bottom, _ = ax.get_ylim()
    is_used = False
    for series in lines:
        for p, rate, if_guessed_right in zip(series.ps, series.rates, series.mended, strict=True):
            noticeably_lower = max(rate.low, (1 - FALLBACK_SHARE) * rate.value)
            if rate.value and if_guessed_right.value < noticeably_lower:
                heights = [rate.value, max(bottom, if_guessed_right.value)]
                ax.plot([p, p], heights, color=looks.of(series)["color"], markevery=[0], scaley=False, **_FALLBACKS)
                is_used = True
    if not is_used:
        return []
    return [Line2D([], [], color=LEGEND_GREY, label="decoder guessed (fallbacks): may be lower", **_FALLBACKS)]


def _mark_pseudo_thresholds(ax: Axes, lines: list[Series], looks: Looks) -> list[Line2D]:
    """Put a star on each line at its pseudo-threshold, and draw the rate of unencoded qubits that it crosses there.

    An experiment gets one star, from its failure curve if possible.
    """
    starred_titles = set()
    baselines: dict[Baseline, None] = {}
    for series in _curves_first(lines):
        if series.title in starred_titles:
            continue
        p = pseudo_threshold_of(series).p
        if p:
            starred_titles.add(series.title)
            baselines[Baseline.of(series)] = None
            ax.plot([p], [_height_at(series, p)], color=looks.of(series)["color"], **_PSEUDO_THRESHOLD)
    if not starred_titles:
        return []

    ps = np.geomspace(min(series.ps[0] for series in lines), max(series.ps[-1] for series in lines))
    for baseline in baselines:
        # Unlike `plot`, this leaves the limits of the axes to the data.
        ax.add_artist(Line2D(ps, [baseline.rate(p) for p in ps], **_BASELINE))
    label = f"unencoded: {next(iter(baselines))}" if len(baselines) == 1 else "k unencoded qubits"
    return [
        Line2D([], [], color="white", label="pseudo-threshold", **_PSEUDO_THRESHOLD),
        Line2D([], [], label=label, **_BASELINE),
    ]


def _height_at(series: Series, p: float) -> float:
    """Where the drawn line passes at p. It is straight between its points on logarithmic axes."""
    is_drawn = series.values > 0
    return math.exp(np.interp(math.log(p), np.log(series.ps[is_drawn]), np.log(series.values[is_drawn])))


def _mark_crossings(ax: Axes, lines: list[Series]) -> list[Line2D]:
    """Draw a vertical line at each p where the rates of two codes of a family cross."""
    crossings = [found.p for found in thresholds_of(lines) if found.p and found.method == "crossing"]
    for p in crossings:
        ax.axvline(p, **_CROSSING)
    return [Line2D([], [], label="crossing", **_CROSSING)] if crossings else []
