"""What a row of results is about, read from its metadata, which may come from any tool."""

from collections.abc import Iterable
from typing import Any

import sinter

from qrmft.circuits.experiments import noise_of
from qrmft.circuits.noise import KEYS

_CODE_KEYS = ("family", "r", "m", "s", "n", "k", "d")
FALLBACK_SHARE = 0.1


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    metadata = stats.json_metadata
    return metadata if isinstance(metadata, dict) else {} if metadata is None else {"metadata": metadata}


def describe(metadata: dict[str, Any], decoder: str) -> dict[str, str]:
    """Everything but p, as text by topic. Rows with equal descriptions lie on one curve."""
    rest = {key: value for key, value in metadata.items() if key != "p"}
    topics = {}
    if all(key in rest for key in _CODE_KEYS if key != "s"):
        family, r, m, s, n, k, d = (rest.pop(key, None) for key in _CODE_KEYS)
        topics["code"] = f"{family}:{r},{m}{'' if s is None else f',{s}'} [[{n},{k},{d}]]"
    for key in ("experiment", "encoder"):
        if key in rest:
            topics[key] = str(rest.pop(key))
    if "noise" in rest:
        topics["noise"] = noise_of({key: rest.pop(key) for key in ("noise", *KEYS) if key in rest})
    return topics | {"decoder": decoder} | {key: str(value) for key, value in sorted(rest.items())}


def phrase(topics: dict[str, str]) -> str:
    """A description as one line, leaving out what only says 'does not apply'."""
    forms = {"code": "{}", "experiment": "{}", "encoder": "{}", "noise": "{} noise", "decoder": "{}"}
    blank = {("encoder", "none"), ("noise", "capacity"), ("revision", "1")}
    return ", ".join(forms.get(k, k + " {}").format(v) for k, v in topics.items() if (k, v) not in blank)


def caveats(results: Iterable[sinter.TaskStats]) -> list[str]:
    """What a reader must know before trusting these numbers, one line per curve."""
    curves: dict[str, tuple[dict[str, Any], list[Any]]] = {}
    unflagged: dict[str, None] = {}
    for stats in results:
        metadata = metadata_of(stats)
        _, guessed = curves.setdefault(phrase(describe(metadata, stats.decoder)), (metadata, []))
        if metadata.get("order") and stats.errors and not stats.discards and not stats.custom_counts["tallied"]:
            unflagged[
                f"{phrase(describe(metadata, stats.decoder))}: no shot was discarded, so its flags were probably "
                "ignored. Collect it with --postselect_detectors_with_non_zero_4th_coord."
            ] = None
        if stats.custom_counts["fallbacks"] > max(2, FALLBACK_SHARE * stats.errors):
            guessed.append(metadata.get("p", "its own"))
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


def fallback_caveat(name: str, ps: list[Any]) -> list[str]:
    if not ps:
        return []
    return [
        f"{name}: at p = {', '.join(map(str, ps))} the decoder often fell back on a guess, so the rate may be "
        "above the best possible. To see by how much, compare the decoder fault-search,beam=256."
    ]
