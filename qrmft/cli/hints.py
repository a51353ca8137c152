"""Suggested commands that take a result further. Each is whole and quoted, ready to be pasted into a shell."""

import contextlib
import shlex
import warnings
from collections.abc import Sequence
from typing import Any

from qrmft._inputs import InputError
from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.circuits.options import OPTIONS
from qrmft.codes.code import FAMILIES
from qrmft.codes.ranges import chosen_codes
from qrmft.results.labels import has_code, with_settings_joined

_MOST_CODES_BY_NAME = 3  # So few names are as short as a range.
_SHOTS_BEYOND_LEVEL_2 = "2e4"  # A few minutes a point, where the default would take hours.

_Flags = dict[str, Sequence[str]]
"""The values of each flag, under its name without the dashes."""


def sweep_command(points: Sequence[dict[str, Any]], decoder: str, files: Sequence[str], **flags: Sequence[str]) -> str:
    """The sweep that runs these points again with other values of some flags.

    Args:
        points: The metadata of points that differ only in their code, or in its levels.
        decoder: Their decoder.
        files: Where they were read from. If that is one results file, the command adds to it.
        **flags: The values that replace theirs, such as `p`.

    Returns:
        The command; or "" for results that their metadata cannot rebuild, as from plain sinter or a user's file.
    """
    metadata = with_settings_joined(points[0])
    if not _is_from_our_sweep(metadata) or not all(map(_has_our_code, points)):
        return ""
    all_flags = _code_flags(points) | _setting_flags(metadata | {"decoder": decoder})
    levels = sorted({point.get("levels", 1) for point in points})
    if levels != [1]:
        all_flags["levels"] = [str(level) for level in levels]
    if max(levels) > 2:
        all_flags["max-shots"] = [_SHOTS_BEYOND_LEVEL_2]
        all_flags["max-errors"] = ["400"]
    all_flags |= flags
    # What came from a user's file is known only by a name and a digest, joined by `@`.
    if any("@" in value for values in all_flags.values() for value in values):
        return ""
    if is_one_results_file(files):
        all_flags["out"] = files
    words = ["qrmft", "sweep"]
    for name, values in all_flags.items():
        words += [f"--{name}", *values]
    return shlex.join(words)


def is_one_results_file(files: Sequence[str]) -> bool:
    """Whether these files are just one, to which a sweep can add."""
    return len(files) == 1 and files[0].lower().endswith(".csv")


def _is_from_our_sweep(metadata: dict[str, Any]) -> bool:
    return str(metadata.get("experiment")) in EXPERIMENTS and isinstance(metadata.get("revision"), int)


def _has_our_code(metadata: dict[str, Any]) -> bool:
    return has_code(metadata) and metadata["family"] in FAMILIES


def _setting_flags(metadata: dict[str, Any]) -> _Flags:
    """The flags for all that a point is but its code and p. Those at their default, or without effect, are left out."""
    experiment = EXPERIMENTS[str(metadata["experiment"])]
    defaults = {"experiment": "encode", "noise": "gate", "decoder": experiment.decoder}
    without_effect = ("encoder", "noise") if experiment.capacity else ()
    flags: _Flags = {}
    for key in ("experiment", "encoder", "noise", *OPTIONS, "decoder"):
        value = str(metadata.get(key, ""))
        if value and value != defaults.get(key) and key not in without_effect:
            flags[key] = [value]
    return flags


def _code_flags(points: Sequence[dict[str, Any]]) -> _Flags:
    """The flags for the points' codes: a range if they are just those of one, and otherwise their names."""
    names = list(dict.fromkeys(map(_code_name, points)))
    family = points[0]["family"]
    ms = [point["m"] for point in points]
    m_range = f"{min(ms)}-{max(ms)}"
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        if len(names) > _MOST_CODES_BY_NAME and {code.name for code in chosen_codes(family, m_range)} == set(names):
            return {"code": [family], "m": [m_range]}
    return {"code": names}


def _code_name(metadata: dict[str, Any]) -> str:
    numbers = [str(metadata[key]) for key in ("r", "m", "s") if key in metadata]
    return f"{metadata['family']}:{','.join(numbers)}"
