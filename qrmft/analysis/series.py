"""Sampled points and failure curves in one form, for thresholds, comparisons and figures."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import sinter

from qrmft._bits import Array
from qrmft._inputs import InputError, PathLike, read_text
from qrmft.curves.evidence import resample_rate
from qrmft.curves.results import FailureCurve, read_curves
from qrmft.sampling.estimate import Estimate, acceptance, cnots_per_ancilla, failure_rate
from qrmft.sampling.source import stream_key
from qrmft.sweep.labels import describe, metadata_of, phrase
from qrmft.sweep.reading import merged, read_stats

RESAMPLINGS = 1000
Result: TypeAlias = sinter.TaskStats | FailureCurve
Data: TypeAlias = PathLike | Result | Iterable[PathLike | Result]
"""Results files, curve files, rows from a sweep, failure curves, or any mix of them."""


def load(data: Data) -> tuple[list[sinter.TaskStats], list[FailureCurve]]:
    stats, curves = [], []
    items: Any = [data] if isinstance(data, str | os.PathLike | sinter.TaskStats | FailureCurve) else data
    for item in {os.path.realpath(i) if isinstance(i, str | os.PathLike) else id(i): i for i in items}.values():
        if isinstance(item, FailureCurve):
            curves.append(item)
        elif isinstance(item, sinter.TaskStats):
            stats.append(item)
        elif not isinstance(item, str | os.PathLike):
            raise InputError(f"{item!r} is not a result. Pass files, rows from run_sweep, or failure curves.")
        elif read_text(item).lstrip().startswith(("{", "[")):
            curves += read_curves(item)
        else:
            stats += read_stats(item)
    return merged(stats), curves


@dataclass(frozen=True, eq=False)
class Series:
    """One curve's rates in order of p. `curve` is set if they are not from plain sampling."""

    topics: dict[str, str]
    metadata: dict[str, Any]
    ps: Array
    rates: list[Estimate]
    acceptances: list[Estimate | None]
    resampler: Callable[[np.random.Generator], Array]
    curve: FailureCurve | None = None

    @property
    def title(self) -> str:
        return phrase(self.topics)

    def number(self, key: str) -> int:
        """A whole number from the metadata, or 0."""
        value = self.metadata.get(key)
        return value if isinstance(value, int) else 0

    @property
    def values(self) -> Array:
        return np.array([rate.value for rate in self.rates])

    @cached_property
    def resampled(self) -> Array:
        """Bootstrap rates, a column per p; the same on every call."""
        again = self.resampler(np.random.default_rng(stream_key(self.title, self.curve is None)))
        if self.curve is None:
            return again
        # Strata with no failure or no shots do not vary when resampled, so stretch to the curve's own limits.
        for column, rate in zip(again.T, self.rates, strict=True):
            low, high = np.quantile(column, [0.025, 0.975]) - rate.value
            if low < 0 < high:
                stretch = np.where(column > rate.value, (rate.high - rate.value) / high, (rate.low - rate.value) / low)
                column[:] = rate.value + (column - rate.value) * np.maximum(stretch, 1)
        return again

    def without(self, *topics: str) -> tuple[Any, ...]:
        """A key shared by the series that differ only in `topics`."""
        return self.curve is None, *(item for item in self.topics.items() if item[0] not in topics)


def series_of(data: Data) -> list[Series]:
    """Rows without a numeric p, such as those of a user's own circuit, belong to no series."""
    stats, curves = load(data)
    groups: dict[tuple[Any, ...], dict[float, sinter.TaskStats]] = {}
    for row in stats:
        metadata = metadata_of(row)
        if isinstance(p := metadata.get("p"), int | float) and p > 0 and row.shots:
            group = groups.setdefault(tuple(describe(metadata, row.decoder).items()), {})
            if p in group:
                raise InputError(
                    f"Two different tasks are both {phrase(describe(metadata, row.decoder))} at p = {p:g}. "
                    "They ran different circuits or masks, so keep them in separate files."
                )
            group[p] = row
    result = []
    for topics, group in groups.items():
        ps = sorted(group)
        rows = [group[p] for p in ps]
        rates, kept = [failure_rate(row) for row in rows], [acceptance(row) for row in rows]
        result.append(Series(dict(topics), metadata_of(rows[0]), np.array(ps), rates, kept, partial(_resample, rows)))
    for curve in curves:
        if points := [point for point in curve.points if point.p > 0]:
            ps, rates = [point.p for point in points], [point.estimate for point in points]
            resampler = partial(curve._evidence.resample, ps, RESAMPLINGS)
            kept, named = [point.acceptance for point in points], describe(curve.metadata, curve.decoder)
            result.append(Series(named, curve.metadata, np.array(ps), rates, kept, resampler, curve))
    return result


def _resample(rows: list[sinter.TaskStats], rng: np.random.Generator) -> Array:
    return np.stack([resample_rate(r.errors, r.shots - r.discards, RESAMPLINGS, rng) for r in rows], axis=1)


def records(data: Data) -> list[dict[str, Any]]:
    """One flat dict per point: its metadata, rate, 95% limits and kind, and any acceptance."""

    def flat(metadata: dict[str, Any], decoder: str, rate: Estimate, kept: Estimate | None) -> dict[str, Any]:
        code = {"code": topics["code"]} if "code" in (topics := describe(metadata, decoder)) else {}
        numbers = {"rate": rate.value, "low": rate.low, "high": rate.high, "kind": rate.kind}
        shares = {"acceptance": kept.value, "acceptance_low": kept.low, "acceptance_high": kept.high} if kept else {}
        return code | metadata | {"decoder": decoder} | numbers | shares

    stats, curves = load(data)
    rows = []
    for row in stats:
        counts = {"shots": row.shots, "errors": row.errors, "discards": row.discards, "seconds": row.seconds}
        cost = {"cnots_per_ancilla": cnots} if (cnots := cnots_per_ancilla(row)) else {}
        rows.append(flat(metadata_of(row), row.decoder, failure_rate(row), acceptance(row)) | counts | cost)
    for curve in curves:
        rows += [flat(curve.metadata | {"p": pt.p}, curve.decoder, pt.estimate, pt.acceptance) for pt in curve.points]
    return rows


def to_frame(data: Data) -> Any:
    """Results as a pandas frame, a row per point, with columns `rate`, `low` and `high`."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError('to_frame needs pandas. Install the notebook extra: pip install ".[notebook]".') from error
    return pandas.DataFrame(records(data))


def select(data: Data, **wanted: object) -> list[Result]:
    """The results whose metadata, `code` name or `decoder` has each given value, or one from a list."""

    def same(a: object, b: object) -> bool:
        try:
            return float(str(a)) == float(str(b))
        except ValueError:
            return str(a).lower() == str(b).lower()

    def matches(metadata: dict[str, Any], decoder: str) -> bool:
        topics = describe(metadata, decoder)
        known = metadata | topics | {"code": topics.get("code", "").split(" [[")[0]}
        options = {key: value if isinstance(value, list | tuple) else [value] for key, value in wanted.items()}
        return all(any(same(known.get(key), value) for value in values) for key, values in options.items())

    stats, curves = load(data)
    return [s for s in stats if matches(metadata_of(s), s.decoder)] + [
        c for c in curves if matches(c.metadata, c.decoder)
    ]
