"""What a worker is asked to do. It keeps recent samplers, so that it compiles a decoder once."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import sinter

from qrmft._inputs import InputError
from qrmft.decoders.model import read_model
from qrmft.sampling.judge import is_judgeable
from qrmft.sampling.shots import Shots, error_model
from qrmft.sweep.points import Point

T = TypeVar("T")
_KEPT_BYTES = 600_000_000
_kept: dict[Hashable, Any] = {}
_lock = threading.Lock()


def with_kept(key: Hashable, build: Callable[[], Any], use: Callable[[Any], T]) -> tuple[T, float]:
    """`use` the object kept under `key`, building it if need be. Also returns the seconds of building."""
    with _lock:
        started = time.monotonic()
        _kept[key] = value = _kept.pop(key) if key in _kept else build()
        while len(_kept) > 1 and sum(getattr(v, "nbytes", _KEPT_BYTES // 4) for v in _kept.values()) > _KEPT_BYTES:
            del _kept[next(iter(_kept))]
        setup = time.monotonic() - started
        return use(value), setup


def identify(point: Point) -> sinter.TaskStats:
    return point.identity()


def sample(point: Point, key: int, first: int, shots: int) -> tuple[sinter.AnonTaskStats, float]:
    decoder = point.decoder.decoder
    if not is_judgeable(decoder):
        return with_kept(point.key, lambda: _compile_sampler(point), lambda sampler: _drain(sampler, shots))
    return with_kept(
        point.key,
        lambda: Shots(point.circuit(), decoder, retries=point.retries),
        lambda sampler: sampler.take(key, first, shots, per_qubit=point.per_qubit),
    )


def _compile_sampler(point: Point) -> Any:
    circuit = point.circuit()
    dem = error_model(circuit)[0]
    mask = sinter.post_selection_mask_from_4th_coord(circuit) if read_model(dem).flags().any() else None
    task = sinter.Task(circuit=circuit, decoder=point.decoder.name, detector_error_model=dem, postselection_mask=mask)
    return point.decoder.decoder.compiled_sampler_for_task(task)


def _drain(sampler: Any, shots: int) -> sinter.AnonTaskStats:
    total = sinter.AnonTaskStats()
    while total.shots < shots:
        part = sampler.sample(shots - total.shots)
        if not part.shots:
            raise InputError("The sampler returned no shots. It must take at least one on each call.")
        total += part
    return total
