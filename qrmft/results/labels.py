"""What a row of results is about, read from its metadata, which may come from any tool.

A result's *description* is its metadata and its decoder as text, by topic, with the physical error rate p left out.
Results with equal descriptions lie on one curve. `describe` makes a description, `phrase` puts it on one line, and
`caveats` lists what a reader must know about each curve.

>>> metadata = {"family": "qrm", "r": 2, "m": 4, "n": 16, "k": 6, "d": 4, "noise": "gate", "p": 0.001}
>>> describe(metadata, "rm-list")
{'code': 'qrm:2,4 [[16,6,4]]', 'noise': 'gate', 'decoder': 'rm-list'}
>>> phrase(_)
'qrm:2,4 [[16,6,4]], gate noise, rm-list'
"""

import re
from collections.abc import Collection, Iterable
from typing import Any

import sinter

from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.circuits.options import OPTIONS
from qrmft.clifford.noise import KEYS as NOISE_KEYS
from qrmft.results.revisions import current_revision
from qrmft.states.certificate import faults_in_words
from qrmft.stats.estimate import fallback_errors, limits_corrections

Metadata = dict[str, Any]

P_KEYS = ("p", "physical_error_rate", "error_rate", "noise_strength", "noise")
"""The keys under which tools put the physical error rate, in the order in which they are tried."""

DISTANCE_KEYS = ("d", "distance", "code_distance", "dist", "l", "size")
"""The keys, in lower case, under which tools put the distance or the size of a code."""

ROUND_COST_KEYS = ("round_cnots", "round_qubits")
"""What one correction of a concatenated code takes. That follows from the other keys, and so is no topic."""

FALLBACK_SHARE = 0.1
"""A result gets a caveat if over this share of its failures were *fallbacks*, shots on which the decoder guessed."""

_HIGHEST_ORDER_SOUGHT = 4  # The search for a verification aims no higher, so reaching this needs no caveat.
_CODE_KEYS = ("family", "r", "m", "n", "k", "d")  # Some families have an `s` as well.
_SETTINGS_IN_FILE_NAMES = {
    "noise": {key: key for key in NOISE_KEYS},
    "encoder": {"order": "gate_order", "seed": "seed", "idle": "tuned_idle"},
    "layout": {"seed": "layout_seed", "tries": "layout_tries"},
    "verification": {"faults": "flag_faults"},
}
_KEYS_THAT_NEVER_FOLLOW_P = (*DISTANCE_KEYS, "k", "revision")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE]-?\d+)?")
_HASH_OR_NUMBER = re.compile(rf"[0-9a-f]{{8,}}|{_NUMBER.pattern}")

# How a topic reads within a line. Any other topic is its key and then its value.
_TOPIC_FORMATS = {
    "code": "{}",
    "experiment": "{}",
    "encoder": "{}",
    "noise": "{} noise",
    "decoder": "{}",
    "p": "p = {}",
    **{key: OPTIONS[key].phrase for key in ("verification", "correction", "levels", "logical", "into")},
}
_TOPICS_THAT_DO_NOT_APPLY = {("encoder", "none"), ("noise", "capacity")}


# Reading metadata


def metadata_of(stats: sinter.TaskStats) -> Metadata:
    """A row's metadata as a dict. sinter allows any JSON there, and other values go under the key `metadata`."""
    metadata = stats.json_metadata
    if isinstance(metadata, dict):
        return metadata
    return {} if metadata is None else {"metadata": metadata}


def has_code(metadata: Metadata) -> bool:
    """Whether the metadata names one of qrmft's codes."""
    return all(key in metadata for key in _CODE_KEYS)


def p_key(metadata: Metadata) -> str:
    """The key of the physical error rate, which other tools do not always call p. It is `p` if no key fits."""
    if "p" in metadata:
        return "p"
    for key in P_KEYS:
        value = metadata.get(key)
        if isinstance(value, float) and 0 <= value <= 1:
            return key
    return "p"


def file_name(metadata: Metadata) -> str:
    """The `key=value` terms that name a circuit file, and that sinter reads back as its metadata.

    sinter splits a name at every comma, so a setting such as the `idle` of `noise=gate,idle=0.1` becomes a key. Those
    that would then clash are written under the other names of `_SETTINGS_IN_FILE_NAMES`.
    """
    terms = []
    for key, value in metadata.items():
        text = str(value)
        for setting, written in _SETTINGS_IN_FILE_NAMES.get(key, {}).items():
            text = text.replace(f",{setting}=", f",{written}=")
        terms.append(f"{key}={text}")
    return ",".join(terms)


def with_settings_joined(metadata: Metadata) -> Metadata:
    """Metadata that was read from a `file_name`, with each setting put back on the name that it follows.

    >>> with_settings_joined({"noise": "gate", "idle": 0.1, "p": 0.001})
    {'noise': 'gate,idle=0.1', 'p': 0.001}
    """
    joined = dict(metadata)
    for owner, settings in _SETTINGS_IN_FILE_NAMES.items():
        if not isinstance(joined.get(owner), str):
            continue
        for setting, written in settings.items():
            # Other tools' files have seeds of their own. Ours follows a gate order.
            if written in joined and (written != "seed" or "gate_order" in metadata):
                value = joined.pop(written)
                text = f"{value:g}" if isinstance(value, float) else f"{value}"
                joined[owner] += f",{setting}={text}"
    return joined


# Descriptions


def describe(metadata: Metadata, decoder: str, mixed: Collection[str] = ()) -> dict[str, str]:
    """A result's description: everything but p, as text by topic.

    Args:
        metadata: The result's metadata.
        decoder: Its decoder's name.
        mixed: The decoders whose revision is to be named. Whoever shows several results passes `mixed_revisions`.

    Returns:
        The code, experiment, encoder and noise, where they are known; the decoder; and other keys by the alphabet.
    """
    hidden = [p_key(metadata)]
    if has_code(metadata):
        hidden += ROUND_COST_KEYS
    if decoder not in mixed:
        hidden.append("revision")
    remaining = {key: value for key, value in with_settings_joined(metadata).items() if key not in hidden}

    topics = {}
    if has_code(remaining):
        family, r, m, n, k, d = (remaining.pop(key) for key in _CODE_KEYS)
        s = remaining.pop("s", None)
        name = f"{family}:{r},{m}" if s is None else f"{family}:{r},{m},{s}"
        topics["code"] = f"{name} [[{n},{k},{d}]]"
    for key in ("experiment", "encoder", "noise"):
        if key in remaining:
            topics[key] = str(remaining.pop(key))
    topics["decoder"] = decoder
    for key in sorted(remaining):
        topics[key] = str(remaining[key])
    return topics


def with_defaults(topics: dict[str, str]) -> dict[str, str]:
    """A description with the keys that its metadata leaves out because they are at their default, such as `layout`."""
    experiment = EXPERIMENTS.get(topics.get("experiment", ""))
    unstated = experiment.unstated_values if experiment and "code" in topics else {}
    return topics | {key: str(value) for key, value in unstated.items() if key not in topics}


def phrase(topics: dict[str, str]) -> str:
    """A description as one line, leaving out what only says 'does not apply'."""
    terms = []
    for key, value in topics.items():
        if (key, value) in _TOPICS_THAT_DO_NOT_APPLY:
            continue
        terms.append(_TOPIC_FORMATS[key].format(value) if key in _TOPIC_FORMATS else f"{key} {value}")
    return ", ".join(terms)


def titles(rows: list[sinter.TaskStats]) -> list[str]:
    """A line that describes each row, for showing them together."""
    mixed = mixed_revisions((metadata_of(row), row.decoder) for row in rows)
    return [phrase(describe(metadata_of(row), row.decoder, mixed)) for row in rows]


def mixed_revisions(results: Iterable[tuple[Metadata, str]]) -> set[str]:
    """The decoders that occur in more than one revision, given the metadata and the decoder of each result.

    Points that are all up to date need not share a number (see `revisions.py`), and do not count as mixed.
    """
    revisions_of_decoder: dict[str, set[str]] = {}
    perhaps_outdated = set()
    for metadata, decoder in results:
        revisions_of_decoder.setdefault(decoder, set()).add(str(metadata.get("revision")))
        if not _is_known_to_be_current(metadata, decoder):
            perhaps_outdated.add(decoder)
    return {decoder for decoder in perhaps_outdated if len(revisions_of_decoder[decoder]) > 1}


def _is_known_to_be_current(metadata: Metadata, decoder: str) -> bool:
    revision = metadata.get("revision")
    if revision is None or not has_code(metadata):
        return False
    return bool(revision == current_revision(decoder, with_settings_joined(metadata)))


# Other tools' metadata that changes along a curve


def along_p(rows: list[sinter.TaskStats]) -> list[Metadata]:
    """Each row's metadata, rewritten so that the rows of one curve agree in everything but p.

    Other tools often record values that follow from p, such as a measurement error of 5p, or a file name with p in it.
    Left as they are, those would make each row a curve of its own. So they are replaced by their *rule*, such as `5p`.
    qrmft's own metadata has no such values, and is not changed.

    Args:
        rows: Rows that each have a positive p.
    """
    metadata_of_row = [metadata_of(row) for row in rows]
    # Rows can share a curve only if they have the same decoder and the same keys.
    groups: dict[tuple[Any, ...], list[int]] = {}
    for index, (row, metadata) in enumerate(zip(rows, metadata_of_row, strict=True)):
        if not has_code(metadata):
            groups.setdefault((row.decoder, p_key(metadata), *sorted(metadata)), []).append(index)
    for indices in groups.values():
        rewritten = _with_fewest_curves([metadata_of_row[index] for index in indices])
        for index, metadata in zip(indices, rewritten, strict=True):
            metadata_of_row[index] = metadata
    return metadata_of_row


def _with_fewest_curves(points: list[Metadata]) -> list[Metadata]:
    """The first of three versions of the points that makes the fewest curves. All points have the same keys.

    The first version is the points as they are. The second has rules in place of values, wherever that leaves fewer
    different ones. The third also has `#` for the numbers in values that change with p by no known rule, such as a
    circuit's hash.
    """
    rate_key = p_key(points[0])
    ps = [point[rate_key] for point in points]
    with_rules = [dict(point) for point in points]
    with_wildcards = [dict(point) for point in points]
    for key in points[0]:
        if key == rate_key or key.lower() in _KEYS_THAT_NEVER_FOLLOW_P:
            continue
        values = [str(point[key]) for point in points]
        rules = [_rule(point[key], p) for point, p in zip(points, ps, strict=True)]
        if len(set(rules)) < len(set(values)):
            _set_in_each(with_rules, key, rules)
            _set_in_each(with_wildcards, key, rules)
        elif _changes_with_p(values, ps):
            _set_in_each(with_wildcards, key, [_HASH_OR_NUMBER.sub("#", value) for value in values])
    return min(points, with_rules, with_wildcards, key=lambda version: _curve_count(version, ps))


def _rule(value: Any, p: float) -> str:
    """A value in terms of p.

    >>> [_rule(value, 0.001) for value in (0.005, 3, "d5_p0.001.stim")]
    ['5p', '3', 'd5_p{p}.stim']
    """
    if isinstance(value, float):
        return f"{value / p:.4g}p"
    if isinstance(value, int):
        return str(value)
    return _NUMBER.sub(lambda number: "{p}" if float(number[0]) == p else number[0], str(value))


def _changes_with_p(values: list[str], ps: list[float]) -> bool:
    """Whether no value occurs at two different p. It takes at least three p to show that."""
    return len(set(ps)) >= 3 and len(set(zip(values, ps, strict=True))) == len(set(values))


def _set_in_each(points: list[Metadata], key: str, values: list[str]) -> None:
    for point, value in zip(points, values, strict=True):
        point[key] = value


def _curve_count(points: list[Metadata], ps: list[float]) -> int:
    """How many curves the points make. If one curve would have two points at the same p, more than is possible."""
    # The points share a decoder, so any name will do. It is passed as mixed, because revisions must stay apart.
    descriptions = [tuple(describe(point, "", mixed=[""]).items()) for point in points]
    points_collide = len(set(zip(descriptions, ps, strict=True))) < len(points)
    return len(points) + 1 if points_collide else len(set(descriptions))


# Caveats


def caveats(results: Iterable[sinter.TaskStats]) -> list[str]:
    """What a reader must know before trusting these numbers. Each caveat is one line, and is about one curve."""
    rows = list(results)
    rows_of_curve: dict[str, list[sinter.TaskStats]] = {}
    curves_with_ignored_flags = []
    for row, title in zip(rows, titles(rows), strict=True):
        rows_of_curve.setdefault(title, []).append(row)
        if _seems_to_ignore_flags(row):
            curves_with_ignored_flags.append(title)

    notes = [
        f"{title}: no shot was discarded, so its flags were probably ignored. "
        "Collect it with --postselect_detectors_with_non_zero_4th_coord."
        for title in dict.fromkeys(curves_with_ignored_flags)
    ]
    for title, curve_rows in rows_of_curve.items():
        notes += order_caveat(title, metadata_of(curve_rows[0]))
        if any(map(_counts_rejected_ancillas_as_discards, curve_rows)):
            notes.append(
                f"{title}: plain sinter cannot retry an ancilla, so its discards include every shot with a rejected "
                "one. The rate is right, but qrmft sweep gives the larger share that the decoder alone keeps."
            )
        notes += fallback_caveat(title, _large_fallback_shares(curve_rows))
    return notes


def _seems_to_ignore_flags(row: sinter.TaskStats) -> bool:
    """Whether plain sinter ran a circuit with verified ancillas, and saw failures, yet discarded no shot."""
    has_verified_ancillas = bool(metadata_of(row).get("order"))
    is_from_our_sampler = bool(row.custom_counts["tallied"])
    return has_verified_ancillas and row.errors > 0 and not row.discards and not is_from_our_sampler


def _counts_rejected_ancillas_as_discards(row: sinter.TaskStats) -> bool:
    """Whether plain sinter ran, under `correct=w`, an experiment in which our samplers would retry ancillas."""
    kind = EXPERIMENTS.get(str(metadata_of(row).get("experiment")))
    is_from_our_sampler = bool(row.custom_counts["ancilla_attempts"])
    return kind is not None and kind.retries and limits_corrections(row.decoder) and not is_from_our_sampler


def _large_fallback_shares(rows: list[sinter.TaskStats]) -> list[tuple[Any, float]]:
    """The p of each row that has many fallbacks among its failures, and their share."""
    return [
        (metadata_of(row).get("p", "its own"), fallback_errors(row) / row.errors)
        for row in rows
        if fallback_errors(row) > FALLBACK_SHARE * row.errors
    ]


def order_caveat(name: str, metadata: Metadata) -> list[str]:
    """A caveat for the curve `name` if its ancillas are certified for fewer faults than its code corrects, or none."""
    order = metadata.get("order")
    distance = metadata.get("d")
    if not isinstance(order, int) or not isinstance(distance, int):
        return []
    correctable_errors = (distance - 1) // 2
    if order >= min(_HIGHEST_ORDER_SOUGHT, correctable_errors):
        return []
    return [
        f"{name}: its ancillas are certified to order {order}, below the code's t = {correctable_errors}. "
        f"They are proved against only {faults_in_words(order)}."
    ]


def fallback_caveat(name: str, shares: list[tuple[Any, float]]) -> list[str]:
    """A caveat that the decoder often guessed, or none if `shares` is empty.

    Args:
        name: The curve's title.
        shares: Each p that is worth naming, and the share of its failures that were fallbacks.
    """
    if not shares:
        return []
    listing = ", ".join(f"{share:.0%} (p = {p})" for p, share in shares)
    return [
        f"{name}: the decoder fell back on a guess in up to {listing} of the failures, so a better one might lower the "
        "rate by that much. To see, run it with --decoder fault-search,beam=256"
    ]
