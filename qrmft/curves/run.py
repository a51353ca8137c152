"""Gathers the evidence for failure curves, putting each shot where it narrows an interval most."""

import contextlib
import secrets
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qrmft._inputs import InputError, PathLike, QrmftWarning, choose, decode_text, keywords, real_number
from qrmft.circuits.experiments import Experiment
from qrmft.circuits.options import OPTIONS
from qrmft.codes import CodeLike
from qrmft.curves.evidence import FAINTEST, Band, Evidence, Reading
from qrmft.curves.exact import exact_rate
from qrmft.curves.results import FailureCurve, format_curves, parse_curves
from qrmft.decoders import RMList
from qrmft.decoders.base import Decoder
from qrmft.decoders.exact import fits_exactly
from qrmft.decoders.registry import Named
from qrmft.encoders.build import EncoderLike
from qrmft.sampling.estimate import fallback_errors
from qrmft.sampling.judge import is_perfectionist, postselected
from qrmft.sampling.source import stream_key
from qrmft.sampling.strata import MOST_FAULTS, LabelledFaults, Strata, Stratum
from qrmft.sweep import jobs
from qrmft.sweep.cluster import open_pool
from qrmft.sweep.plan import Plan, make_plan
from qrmft.sweep.points import Point, check_runnable
from qrmft.sweep.pool import Pool
from qrmft.sweep.progress import Meter
from qrmft.sweep.run import Rates
from qrmft.sweep.store import LockedFile

METHODS = ("auto", "exact", "sampled")
_FIRST_SHOTS = 64
_JOB_SECONDS = 0.4
_SAVE_SECONDS = 3
_ENUMERATED_SETS = 1_000_000
_Target = tuple[float, int | None]
"""A band's p and a number of faults; or a point's p and None, for plain sampling."""


@dataclass(frozen=True)
class Goal:
    precision: float
    max_seconds: float
    method: str

    @classmethod
    def of(cls, precision: object, max_seconds: object, method: object) -> "Goal":
        goal = cls(
            real_number(precision, "precision", most=1),
            real_number(max_seconds, "max_seconds"),
            choose(method, METHODS, "method"),
        )
        if not goal.precision:
            raise InputError("precision is 0, which sampling never reaches. Give a share such as 0.05.")
        return goal


@keywords(OPTIONS)
def failure_curve(
    experiment: str,
    code: CodeLike,
    encoder: EncoderLike = "recursive",
    noise: str = "gate",
    p: Rates = "1e-5:1e-2:7",
    *,
    decoder: Any = None,
    precision: float = 0.15,
    max_seconds: float = 60,
    method: str = "auto",
    workers: int | None = None,
    out: PathLike | None = None,
    scheduler: Any = None,
    seed: int | None = None,
    custom_decoders: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> FailureCurve:
    """The failure rate at every p from one run: exact for a small model, else sampled by fault count.

    Sampling stops when each 95% interval is within `precision` of its rate, or with a warning after
    `max_seconds`. `out` saves the counts, and a later call goes on from them.

    >>> failure_curve("capacity-x", "pqrm:1,3", p=[1e-3, 1e-2], workers=0)
    pqrm:1,3 [[7,1,3]], capacity-x, rm-list
      p = 0.001      2.09022e-05 (exact)
      p = 0.01       0.00200407 (exact)
    """
    grid = {"experiment": [experiment], "code": [code], "encoder": [encoder], "noise": [noise], "p": p}
    run = {"workers": workers, "out": out, "scheduler": scheduler, "seed": seed, "custom_decoders": custom_decoders}
    single = {"decoder": decoder, **options}
    plan = make_plan(None, **{key: [value] for key, value in single.items() if value is not None}, **grid, **run)
    goal = Goal.of(precision, max_seconds, method)
    (curve,) = run_curves(plan, goal, progress=progress)
    for caveat in curve_caveats(curve, goal):
        warnings.warn(caveat, QrmftWarning, stacklevel=2)
    return curve


def curve_caveats(curve: FailureCurve, goal: Goal) -> list[str]:
    wide = ", ".join(f"{point.p:g}" for point in curve if not point.within(goal.precision))
    spent = (
        f"{curve.title}: the budget of {goal.max_seconds:g} s ran out before p = {wide} came within "
        f"{goal.precision:.0%}. The intervals stand; raise max_seconds to narrow them."
    )
    return [spent] * bool(wide) + curve.caveats


def run_curves(plan: Plan, goal: Goal, *, progress: bool) -> list[FailureCurve]:
    grids = plan.curves()
    check_runnable(plan.points)
    seed = secrets.randbits(64) if plan.seed is None else plan.seed
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(open_pool(plan.workers, plan.scheduler))
        saved, save = _open(plan.out, stack)
        meter, curves = stack.enter_context(Meter(progress)), []
        for number, ((experiment, decoder), ps) in enumerate(grids.items(), 1):
            run = _Run(experiment, decoder, pool, goal, seed, saved)

            def tick(left: float, text: str = f"curve {number} of {len(grids)}") -> None:
                save()
                meter.show(f"{text}; by its budget", left)

            run.gather(ps, tick)
            curves.append(FailureCurve.of(run.evidence, ps))
            save()
        return curves


def _open(path: Path | None, stack: contextlib.ExitStack) -> tuple[dict[str, Evidence], Callable[[], None]]:
    if path is None:
        return {}, lambda: None
    file = stack.enter_context(contextlib.closing(LockedFile(path)))
    saved = parse_curves(decode_text(file.read()), str(path))

    def save() -> None:
        file.replace(format_curves(saved))

    stack.callback(save)
    return saved, save


class _Run:
    def __init__(
        self, experiment: Experiment, decoder: Named, pool: Pool, goal: Goal, seed: int, saved: dict[str, Evidence]
    ) -> None:
        self._experiment, self._decoder, self._pool, self._goal = experiment, decoder, pool, goal
        self._label = f"{experiment}, decoder {decoder.name}"
        ((identity, fresh, small),) = self._each(_survey, [None])
        if goal.method == "exact" and not small:
            raise InputError(f"{experiment} has too many outcomes to sum exactly. Use the method auto.")
        self._exact = small and goal.method != "sampled"
        self._seed = stream_key(seed, identity)
        self.evidence = saved.setdefault(identity + "-sampled" * (small and not self._exact), fresh)
        self._pending: Counter[_Target] = Counter()
        self._speeds: dict[_Target, float] = {}

    def _each(self, function: Callable[..., Any], values: Iterable[Any]) -> list[Any]:
        todo = list(enumerate(values))[::-1]
        results: dict[int, Any] = {}
        while todo or self._pool.busy:
            for slot in self._pool.idle()[: len(todo)]:
                index, value = todo.pop()
                self._pool.submit(slot, index, self._label, function, self._experiment, self._decoder, value)
            results.update(self._pool.wait(0.25))
        return [results[index] for index in range(len(results))]

    def gather(self, ps: list[float], tick: Callable[[float], None]) -> None:
        evidence = self.evidence
        faint = [
            p for p in ps if any(0 < kind.multiple * p < FAINTEST for kind in evidence.kinds if "DEPOL" in kind.channel)
        ]
        if faint and self._goal.method == "exact":
            raise InputError(f"At p = {faint[0]:g} Stim's error model loses its precision. Use the method auto.")
        # With no noise at all, even a large model has one outcome.
        summed = [p for p in ps if (self._exact and p not in faint) or not p or not evidence.kinds]
        exact = [p for p in summed if p not in evidence.exact]
        evidence.exact.update(zip(exact, self._each(_exact, exact), strict=True))
        open_ps = [p for p in ps if p not in evidence.exact]
        bands = sorted({key for p in open_ps if (key := evidence.band_of(p)) and key not in evidence.bands})
        evidence.bands.update(zip(bands, map(Band, self._each(_harmless, bands)), strict=True))
        evidence.ps = sorted({*evidence.ps, *ps})
        started = ticked = time.monotonic()
        while True:
            left = self._goal.max_seconds - (time.monotonic() - started)
            idle = self._pool.idle()
            wanted = self._deal(idle, open_ps) if left > 0 else False
            if not wanted and not self._pool.busy:
                return
            for (target, shots), (counts, seconds) in self._pool.wait(0.25):
                self._pending[target] -= shots
                self._speeds[target] = shots / max(seconds, 1e-6)
                self._stratum(target).add(counts)
            if time.monotonic() - ticked > _SAVE_SECONDS:
                tick(max(left, 0))
                ticked = time.monotonic()

    def _stratum(self, target: _Target) -> Stratum:
        p, faults = target
        if faults is None:
            return self.evidence.plain.setdefault(p, Stratum())
        return self.evidence.bands[p].strata.setdefault(faults, Stratum())

    def _deal(self, slots: list[Any], ps: list[float]) -> bool:
        """Give each slot a job for the next unsettled point, in rotation. False once all are settled."""
        settled = 0
        while slots and settled < len(ps):
            ps.append(ps.pop(0))
            if self._is_settled(reading := self.evidence.read(ps[-1])):
                settled += 1
                continue
            target, settled = self._choose(ps[-1], reading), 0
            have = self._stratum(target).shots + self._pending[target]
            shots = max(_FIRST_SHOTS, min(have, int(self._speeds.get(target, 0) * _JOB_SECONDS)))
            name = f"{target[0]} {target[1]}"
            arguments = (
                self._experiment,
                self._decoder,
                target,
                stream_key(self._seed, name),
                self.evidence.dealt[name],
            )
            self.evidence.dealt[name] += shots
            self._pending[target] += shots
            self._pool.submit(slots.pop(), (target, shots), self._label, _take, *arguments, shots)
        return settled < len(ps)

    def _is_settled(self, reading: Reading) -> bool:
        rate, precision = reading.rate, self._goal.precision
        # Unsampled strata count as zero in the estimate, so they must be negligible, not merely covered.
        return rate.within(precision) and reading.unsampled <= 0.05 * precision * rate.value

    def _choose(self, p: float, reading: Reading) -> _Target:
        if (key := self.evidence.band_of(p)) is None:
            return p, None
        strata = self.evidence.bands[key].strata
        counts = range(min(len(reading.doubts), MOST_FAULTS + 1))
        done = np.array([strata[k].shots if k in strata else 0 for k in counts])
        total = done + [self._pending[key, k] for k in counts]
        doubts = np.array(reading.doubts)[counts] * (done + 1) / (total + 1)
        untouched = doubts * (total == 0)
        if untouched.any() and reading.unsampled > 0.05 * self._goal.precision * (
            reading.rate.value or reading.rate.high
        ):
            return key, int(untouched.argmax())
        return key, 1 + int((doubts / ((total + _FIRST_SHOTS) * (np.array(counts) + 3)))[1:].argmax())


def _survey(experiment: Experiment, decoder: Named, _: None) -> tuple[str, Evidence, bool]:
    """A curve's id, its empty evidence, and whether it can be summed exactly."""
    faults, inner = LabelledFaults.of(experiment, "kind"), decoder.decoder
    identity = Point(experiment, 1e-6, decoder).identity()
    own = isinstance(inner, Decoder) or is_perfectionist(inner)
    evidence = Evidence(
        metadata={key: value for key, value in identity.json_metadata.items() if key != "p"},
        decoder=decoder.name,
        kinds=faults.kinds,
        postselects=bool(postselected(inner, faults.model).any()) or not own,
        retries=experiment.kind.retries,
        tuned=getattr(inner, "reads_errors", not is_perfectionist(inner)),
    )
    return (identity.strong_id, evidence, fits_exactly(faults.model) and (own or faults.model.num_detectors <= 12))


def _exact(experiment: Experiment, decoder: Named, p: float) -> tuple[float, float]:
    return exact_rate(experiment, decoder.decoder, p)


def _with_strata(experiment: Experiment, decoder: Named, p: float, use: Callable[[Strata], Any]) -> tuple[Any, float]:
    return jobs.with_kept(("strata", experiment, decoder, p), lambda: Strata(experiment, decoder.decoder, p), use)


def _harmless(experiment: Experiment, decoder: Named, p: float) -> int:
    """rm-list corrects up to half the distance, and a certificate keeps s faults to weight s."""
    known = 0
    if type(decoder.decoder) is RMList:
        known = (experiment.capacity_distance() - 1) // 2
        if experiment.kind.stepped and not experiment.protocol.mixes_errors:
            known = min(experiment.certified_order(), (experiment.code.distance - 1) // 2)
    sets = _ENUMERATED_SETS if isinstance(decoder.decoder, Decoder) else _ENUMERATED_SETS // 1000
    return int(_with_strata(experiment, decoder, p, lambda strata: strata.harmless(max(known, 0), sets))[0])


def _take(
    experiment: Experiment, decoder: Named, target: _Target, key: int, first: int, shots: int
) -> tuple[Stratum, float]:
    p, faults = target
    if faults is None:
        stats, _ = jobs.sample(Point(experiment, p, decoder), key, first, shots)
        failed, passed = Counter({0: stats.errors}), Counter({0: stats.shots - stats.errors - stats.discards})
        return Stratum(shots, stats.custom_counts["fallbacks"], failed, passed, fallback_errors(stats)), stats.seconds
    started = time.monotonic()
    counts, setup = _with_strata(experiment, decoder, p, lambda strata: strata.take(key, faults, first, shots))
    return counts, time.monotonic() - started - setup
