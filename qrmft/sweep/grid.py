"""From the settings of one grid to its points.

Each axis of a grid, such as `code` or `p`, has a list of values, and every combination of them is a point. With the
setting `circuit`, a user's circuits stand in for all axes but `decoder`.
"""

import itertools
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qrmft._inputs import InputError, QrmftWarning, choose, listed, real_number, switch, whole_number
from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.circuits.experiments import MAX_M, Experiment
from qrmft.circuits.options import OPTIONS
from qrmft.codes.ranges import chosen_codes, numbers_in
from qrmft.decoders.registry import Named, find_decoder
from qrmft.sweep.circuit_file import CircuitFile
from qrmft.sweep.keys import KEYS
from qrmft.sweep.points import Point

MOST_POINTS = 100_000
"""The most points in one plan. A larger one is refused before its points are made."""

_DEFAULT_MAX_SHOTS = 1_000_000
_DEFAULT_MAX_ERRORS = 1000
_MAX_SHOTS_GIVEN_ONLY_MAX_ERRORS = 1_000_000_000  # so that a point that never fails still ends
_AXIS_DEFAULTS = {name: key.default for name, key in KEYS.items() if key.default is not None}
_AXES_OF_AN_EXPERIMENT = (*_AXIS_DEFAULTS, "m", "r", *OPTIONS)
# A comma together with a point or an exponent, as in "0.001,0.01". A comma alone is more likely a decimal one.
_RATES_JOINED_BY_COMMAS = re.compile(r"[.eE].*,|,.*[.eE]")


class _Sampling(NamedTuple):
    """The settings of a grid that say how its circuits are sampled.

    Attributes:
        decoders: The decoders that were asked for. If there are none, each circuit gets its default one.
        max_shots: A point stops at so many shots.
        max_errors: It also stops at so many failures, unless this is None.
        per_qubit: Whether the failures of each logical qubit are counted too.
        postselect: Whether, in a user's circuit, a detector with a fourth coordinate discards the shots that trip it.
    """

    decoders: list[Named]
    max_shots: int
    max_errors: int | None
    per_qubit: bool
    postselect: bool


class _Axes(NamedTuple):
    """The values along the axes that choose the circuits. Only the codes and the p have been checked yet.

    Attributes:
        options: The values of each key of `OPTIONS` that is set, such as `rounds`.
    """

    experiments: list[Any]
    codes: list[Any]
    encoders: list[Any]
    noises: list[Any]
    options: dict[str, list[Any]]
    ps: list[float]

    def combination_count(self) -> int:
        """How many ways there are to take one value from each axis."""
        axes = [self.experiments, self.codes, self.encoders, self.noises, self.ps, *self.options.values()]
        return math.prod(len(values) for values in axes)


def grid_points(settings: dict[str, Any], custom_decoders: Mapping[str, Any], *, room: int) -> list[Point]:
    """The points of one grid, ordered by experiment, code, encoder, noise, options, decoder and lastly p.

    Args:
        settings: The grid's settings, by their names in `KEYS`. Those that are not set are absent.
        custom_decoders: A user's decoders, by the names that the setting `decoder` may use.
        room: How many more points the plan can hold.

    Raises:
        InputError: A setting is not valid, or the grid is too large.
    """
    sampling = _read_sampling(settings, custom_decoders)
    if "circuit" in settings:
        return _points_of_circuit_files(settings, sampling)
    return _points_of_experiments(settings, sampling, room)


def has_code_range(settings: Mapping[str, Any]) -> bool:
    """Whether the settings choose codes by a range of m or r."""
    return "m" in settings or "r" in settings


def _read_sampling(settings: dict[str, Any], custom_decoders: Mapping[str, Any]) -> _Sampling:
    """Check the limits, the switches and the decoders."""
    max_shots, max_errors = _read_limits(settings)
    per_qubit = switch(settings.get("per_qubit", False), "per_qubit")
    postselect = not switch(settings.get("no_postselect", False), "no_postselect")
    asked_for = listed(settings["decoder"], "decoder") if "decoder" in settings else []
    decoders = [find_decoder(decoder, custom_decoders) for decoder in asked_for]
    return _Sampling(decoders, max_shots, max_errors, per_qubit, postselect)


def _read_limits(settings: dict[str, Any]) -> tuple[int, int | None]:
    """The shots and the failures at which a point stops. A limit on shots alone means exactly that many shots."""
    max_shots = whole_number(settings["max_shots"], "max_shots") if "max_shots" in settings else None
    max_errors = whole_number(settings["max_errors"], "max_errors") if "max_errors" in settings else None
    if max_shots is not None:
        return max_shots, max_errors
    if max_errors is not None:
        return _MAX_SHOTS_GIVEN_ONLY_MAX_ERRORS, max_errors
    return _DEFAULT_MAX_SHOTS, _DEFAULT_MAX_ERRORS


def _points_of_circuit_files(settings: dict[str, Any], sampling: _Sampling) -> list[Point]:
    """A point for each of a user's circuits and each decoder."""
    for key in _AXES_OF_AN_EXPERIMENT:
        if key in settings:
            raise InputError(f"A circuit file fixes its own {key}. Give either circuit or {key}.")
    if sampling.per_qubit:
        _warn_of_no_logical_qubits("a circuit of your own")
    sources = listed(settings["circuit"], "circuit")
    files = [CircuitFile.read(source, postselect=sampling.postselect) for source in sources]
    points = []
    for file in files:
        for decoder in sampling.decoders or [find_decoder(file.default_decoder)]:
            points.append(Point(file, None, decoder, sampling.max_shots, sampling.max_errors, per_qubit=False))
    return points


def _points_of_experiments(settings: dict[str, Any], sampling: _Sampling, room: int) -> list[Point]:
    """A point for each combination of the axes' values and each decoder."""
    if not sampling.postselect:
        raise InputError(
            "no_postselect is for a circuit of your own; an experiment's flags always count. Leave it out."
        )
    axes = _read_axes(settings)
    size = axes.combination_count() * max(1, len(sampling.decoders))
    if size > room:
        raise InputError(f"This grid has {size:,} points; a sweep holds at most {MOST_POINTS:,}. Split it.")
    names = [choose(name, EXPERIMENTS, "experiment") for name in axes.experiments]
    if sampling.per_qubit and "ghz" in names:
        _warn_of_no_logical_qubits("ghz")

    points = []
    for experiment in _distinct_experiments(names, axes, encoders_were_given="encoder" in settings):
        per_qubit = sampling.per_qubit and experiment.name != "ghz"
        for decoder in sampling.decoders or [find_decoder(experiment.kind.decoder)]:
            for p in axes.ps:
                checked_p = experiment.check(p)
                points.append(Point(experiment, checked_p, decoder, sampling.max_shots, sampling.max_errors, per_qubit))
    return points


def _read_axes(settings: dict[str, Any]) -> _Axes:
    """The values along each axis, or its default where it is not set."""
    defaults = dict(_AXIS_DEFAULTS)
    if "logical" in settings:
        defaults["experiment"] = "logical"
    if has_code_range(settings):
        defaults["code"] = None  # `chosen_codes` then takes its default family.
    values = defaults | settings
    codes = chosen_codes(values["code"], values.get("m"), values.get("r"), most_m=MAX_M)
    if "levels" in values:
        values["levels"] = [level for item in listed(values["levels"], "levels") for level in _levels_in(item)]
    return _Axes(
        experiments=listed(values["experiment"], "experiment"),
        codes=listed(codes, "code"),
        encoders=listed(values["encoder"], "encoder"),
        noises=listed(values["noise"], "noise"),
        options={key: listed(values[key], key) for key in OPTIONS if key in values},
        ps=rates(values["p"]),
    )


def _levels_in(item: Any) -> list[Any]:
    """The levels of a range such as `1-3`. Any other value is passed on, to be checked against the code."""
    is_range = isinstance(item, str) and re.fullmatch(r"\d+-\d+", item)
    return list(numbers_in(item, "levels")) if is_range else [item]


def _distinct_experiments(names: list[str], axes: _Axes, *, encoders_were_given: bool) -> list[Experiment]:
    """Each named experiment at every combination of the axes that apply to it. Spellings of one count once."""
    options_in_use = {key for name in names for key in EXPERIMENTS[name].options}
    experiments = []
    for name in names:
        # An option that no experiment of the grid takes is passed on, to be refused. So is a layout, always: rates
        # from one machine must not stand beside those from another as if they shared it.
        options = {
            key: values
            for key, values in axes.options.items()
            if key in EXPERIMENTS[name].options or key not in options_in_use or key == "layout"
        }
        encoders = axes.encoders
        if EXPERIMENTS[name].capacity and not encoders_were_given:
            encoders = ["recursive"]  # It uses none, and only an encoder that the user gave deserves a note.
        combinations = itertools.product(axes.codes, encoders, axes.noises, *options.values())
        for code, encoder, noise, *option_values in combinations:
            chosen_options = dict(zip(options, option_values, strict=True))
            experiments.append(Experiment.of(name, code, encoder, noise, **chosen_options))
    return list(dict.fromkeys(experiments))


def _warn_of_no_logical_qubits(what: str) -> None:
    message = f"per_qubit is not counted for {what}, whose observables belong to no known logical qubit."
    warnings.warn(message, QrmftWarning, stacklevel=1)


def rates(setting: Any) -> list[float]:
    """The distinct physical error rates in the setting `p`, which holds numbers and ranges `low:high:count`.

    >>> rates(["1e-4:1e-2:3", 0.02])
    [0.0001, 0.001, 0.01, 0.02]
    """
    ps: list[float] = []
    for item in listed(setting, "p"):
        if isinstance(item, str) and _RATES_JOINED_BY_COMMAS.search(item):
            raise InputError(f"p is {item!r}. Separate rates with spaces, or make them a list in a plan.")
        if isinstance(item, str) and ":" in item:
            ps += _rates_in_range(item, room=MOST_POINTS - len(ps))
        else:
            ps.append(real_number(item, "p", most=1))
    return list(dict.fromkeys(ps))


def _rates_in_range(text: str, room: int) -> list[float]:
    """The rates of `low:high:count`, evenly spaced in log p, of which there may be at most `room`."""
    if text.count(":") != 2:
        raise InputError(f"The range {text!r} is not low:high:count. Write it like 1e-4:1e-2:7.")
    low_text, high_text, count_text = text.split(":")
    low = real_number(low_text, f"An end of the range {text}", most=1)
    high = real_number(high_text, f"An end of the range {text}", most=1)
    count = whole_number(count_text, f"The count of the range {text}", least=2)
    if not 0 < low < high or count > MOST_POINTS:
        raise InputError(f"The range {text} needs 0 < low < high and at most {MOST_POINTS:,} points.")
    if count > room:
        raise InputError(f"p has more than {MOST_POINTS:,} values. Give fewer.")
    return [real_number(p, "p") for p in np.geomspace(low, high, count)]
