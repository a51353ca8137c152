"""What a row of results is about, read from its metadata, which may come from any tool."""

from collections.abc import Collection, Iterable
from typing import Any

import sinter

from qrmft.circuits.noise import KEYS
from qrmft.sampling.estimate import fallback_errors

_CODE_KEYS = ("family", "r", "m", "s", "n", "k", "d")
_P_KEYS = ("p", "physical_error_rate", "error_rate", "noise_strength", "noise")
FALLBACK_SHARE = 0.1


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    metadata = stats.json_metadata
    return metadata if isinstance(metadata, dict) else {} if metadata is None else {"metadata": metadata}


def file_name(metadata: dict[str, Any]) -> str:
    """Terms that sinter reads back as metadata. An encoder's `order` is renamed, since a certificate has one too."""
    return ",".join(f"{key}={str(value).replace(',order=', ',gate_order=')}" for key, value in metadata.items())


def rejoined(metadata: dict[str, Any]) -> dict[str, Any]:
    """A file name splits `gate,idle=0.1` into the keys `noise` and `idle`; this joins such settings to their names."""
    rest = dict(metadata)
    settings = {"noise": KEYS, "encoder": ("gate_order", "seed") if "gate_order" in rest else ()}
    for name, keys in settings.items():
        if isinstance(rest.get(name), str):
            for key, value in [(key, rest.pop(key)) for key in keys if key in rest]:
                rest[name] += f",{key.removeprefix('gate_')}={format(value, 'g' if isinstance(value, float) else '')}"
    return rest


def has_code(metadata: dict[str, Any]) -> bool:
    """Whether the metadata names one of qrmft's codes."""
    return all(key in metadata for key in _CODE_KEYS if key != "s")


def p_key(metadata: dict[str, Any]) -> str:
    """The key of the physical error rate, which other tools do not always call p."""
    rates = (key for key in _P_KEYS if isinstance(value := metadata.get(key), float) and 0 <= value <= 1)
    return "p" if "p" in metadata else next(rates, "p")


def mixed_revisions(results: Iterable[tuple[dict[str, Any], str]]) -> set[str]:
    """The decoders that occur in more than one revision, given the metadata and decoder of each result."""
    revisions: dict[str, set[str]] = {}
    for metadata, decoder in results:
        revisions.setdefault(decoder, set()).add(str(metadata.get("revision")))
    return {decoder for decoder, seen in revisions.items() if len(seen) > 1}


def describe(metadata: dict[str, Any], decoder: str, mixed: Collection[str] = ()) -> dict[str, str]:
    """Everything but p, as text by topic. Rows with equal descriptions lie on one curve.

    A revision is named only for the decoders in `mixed`, so whoever shows several results passes `mixed_revisions`.
    """
    hidden = [p_key(metadata)] + ["revision"] * (decoder not in mixed)
    rest = {key: value for key, value in rejoined(metadata).items() if key not in hidden}
    topics = {}
    if has_code(rest):
        family, r, m, s, n, k, d = (rest.pop(key, None) for key in _CODE_KEYS)
        topics["code"] = f"{family}:{r},{m}{'' if s is None else f',{s}'} [[{n},{k},{d}]]"
    topics |= {key: str(rest.pop(key)) for key in ("experiment", "encoder", "noise") if key in rest}
    return topics | {"decoder": decoder} | {key: str(value) for key, value in sorted(rest.items())}


def phrase(topics: dict[str, str]) -> str:
    """A description as one line, leaving out what only says 'does not apply'."""
    forms = {"code": "{}", "experiment": "{}", "encoder": "{}", "noise": "{} noise", "decoder": "{}"}
    blank = {("encoder", "none"), ("noise", "capacity")}
    return ", ".join(forms[k].format(v) if k in forms else f"{k} {v}" for k, v in topics.items() if (k, v) not in blank)


def titles(rows: list[sinter.TaskStats]) -> list[str]:
    """A line for each row, for showing them together."""
    mixed = mixed_revisions((metadata_of(row), row.decoder) for row in rows)
    return [phrase(describe(metadata_of(row), row.decoder, mixed)) for row in rows]


def caveats(results: Iterable[sinter.TaskStats]) -> list[str]:
    """What a reader must know before trusting these numbers, one line per curve."""
    curves: dict[str, tuple[dict[str, Any], list[Any]]] = {}
    unflagged: dict[str, None] = {}
    rows = list(results)
    for stats, title in zip(rows, titles(rows), strict=True):
        metadata = metadata_of(stats)
        _, guessed = curves.setdefault(title, (metadata, []))
        if metadata.get("order") and stats.errors and not stats.discards and not stats.custom_counts["tallied"]:
            unflagged[
                f"{title}: no shot was discarded, so its flags were probably "
                "ignored. Collect it with --postselect_detectors_with_non_zero_4th_coord."
            ] = None
        if fallback_errors(stats) > FALLBACK_SHARE * stats.errors:
            guessed.append((metadata.get("p", "its own"), fallback_errors(stats) / stats.errors))
    return list(unflagged) + [
        note
        for name, (metadata, guessed) in curves.items()
        for note in order_caveat(name, metadata) + fallback_caveat(name, guessed)
    ]


def order_caveat(name: str, metadata: dict[str, Any]) -> list[str]:
    order, distance = metadata.get("order"), metadata.get("d")
    if not (isinstance(order, int) and isinstance(distance, int)) or order >= min(4, (distance - 1) // 2):
        return []
    return [f"{name}: its ancillas are certified to order {order}, below the code's t = {(distance - 1) // 2}."]


def fallback_caveat(name: str, shares: list[tuple[Any, float]]) -> list[str]:
    """`shares` holds each p and the share of its failures that were fallbacks."""
    if not shares:
        return []
    return [
        f"{name}: the decoder fell back on a guess in up to {', '.join(f'{s:.0%} (p = {p})' for p, s in shares)} of "
        "the failures, so a better one might lower the rate by that much. Compare the decoder fault-search,beam=256."
    ]
