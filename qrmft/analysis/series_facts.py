"""What the metadata of a series says of the experiment behind it. Another tool's metadata may say nothing."""

from collections.abc import Callable

import numpy as np

from qrmft._arrays import Mask
from qrmft._inputs import InputError
from qrmft.analysis.families import level_of, stated_distance
from qrmft.analysis.rebuilding import rebuilt_experiment
from qrmft.analysis.series import Series
from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.curves.exact import exact_rate
from qrmft.decoders.registry import find_decoder
from qrmft.stats.per_round import PerRound
from qrmft.sweep.points import Point

# Near the failure rate of guessing all curves run together, and where they meet there says nothing of a threshold.
# A rate is saturated from this fraction of that rate on.
_SATURATED = 0.85
_OBSERVABLES_PER_LOGICAL_QUBIT = {"capacity": 2, "capacity-erasure": 2, "encode": 2, "steane-ec": 2, "cnot-exrec": 4}


def is_bare(series: Series) -> bool:
    """Whether the experiment runs an encoder with nothing to make it fault tolerant."""
    definition = EXPERIMENTS.get(series.topics.get("experiment", ""))
    return bool(definition and definition.bare)


def unsaturated(series: Series) -> Mask:
    """Which points are clearly below the failure rate of guessing every observable."""
    if series.rounds:  # Per round, a saturated point is already only a bound.
        return np.ones(len(series.ps), bool)
    logical_qubits = series.number("k") or 1
    observables = _OBSERVABLES_PER_LOGICAL_QUBIT.get(series.topics.get("experiment", ""), 1) * logical_qubits
    rate_of_guessing = 1 - 0.5**observables
    return series.values < _SATURATED * rate_of_guessing


def distance_of(series: Series) -> float:
    """The distance against the errors in question, which for one-sided capacity can exceed d; or 0 if unknown."""
    experiment = rebuilt_experiment(series.topics)
    capacity_distance = experiment.capacity_distance() if experiment else 0
    return capacity_distance or float(stated_distance(series) ** level_of(series))


def exact_rate_function(series: Series) -> Callable[[float], float] | None:
    """The exact rate as a function of p, if the series is exact and the same decoder can be had again by name."""
    if any(rate.kind != "exact" for rate in series.rates):
        return None
    experiment = rebuilt_experiment(series.topics)
    if experiment is None:
        return None
    try:
        decoder = find_decoder(series.topics["decoder"])
    except InputError:
        return None
    if Point(experiment, None, decoder).revision != series.metadata.get("revision"):
        return None
    conversion = series.rounds or PerRound(rounds=1)

    def rate_at(p: float) -> float:
        per_shot = exact_rate(experiment, decoder.decoder, p)[0]
        return float(conversion.rates(per_shot))

    return rate_at
