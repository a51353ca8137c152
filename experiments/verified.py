"""What the encoder changes once states are verified, with and without data that waits for them."""

import itertools
from typing import Any

from report import (
    MEMORY_CODES,
    PAIR,
    USUAL_MEMORY,
    Record,
    bar_of,
    columns_of,
    entry,
    estimate_of,
    figure,
    legend_below,
    point,
    read,
    save,
    sizes,
    write_table,
)

import qrmft
from qrmft.analysis.pseudo_thresholds import Baseline
from qrmft.analysis.selection import select
from qrmft.analysis.series import records
from qrmft.plotting.style import COLOURS
from qrmft.stats.estimate import Estimate, ratio

NOISES = {"gate": "ancillas are ready", "gate,wait=0.4": "data waits (0.4 p)"}
OTHER_GATE_ORDERS = ("row-reduced,order=descending", "row-reduced,order=random,seed=1")


def round_cost(gadgets: list[Any], code: str, **wanted: str) -> tuple[float, float]:
    """The CNOTs of a round at p = 1e-3: if any rejection restarts a whole ancilla, and if pairs are retried alone.

    Either correction takes a zero state, a plus state and two transversal CNOTs.
    """
    restarting = retrying_pairs = 2.0 * qrmft.Code.parse(code).n
    for state in ("zero", "plus"):
        found = point(gadgets, code=code, experiment=f"verified-{state}", **wanted)
        restarting += found["cnots_per_ancilla"]
        retrying_pairs += found.get("cnots_retrying_pairs", found["cnots_per_ancilla"])
    return restarting, retrying_pairs


def failure_ratios() -> dict[tuple[str, str, str], Estimate]:
    """Write the table of memories, and return the recursive encoder's failure over each other's."""
    rounds = read("rounds.json")
    gadgets = read("gadgets.csv")
    ratios = {}
    table = []
    for code, noise, encoder in itertools.product(MEMORY_CODES, NOISES, PAIR + OTHER_GATE_ORDERS):
        usual = USUAL_MEMORY | {"code": code, "noise": noise}
        found = point(rounds, **usual | {"encoder": encoder})
        if found is None:
            continue
        row = {"code": found["code"], "noise": noise, "encoder": encoder, "certified_faults": found["order"]}
        row |= columns_of("failure_per_round", estimate_of(found))
        if encoder in PAIR:
            costs = round_cost(gadgets, code, encoder=encoder, verification="blocks", noise="gate")
            row |= {"cnots_per_round": round(costs[0]), "cnots_retrying_pairs": round(costs[1])}
        if encoder != "recursive":
            ratios[code, noise, encoder] = ratio(estimate_of(point(rounds, **usual)), estimate_of(found))
            row |= columns_of("recursive_over_this", ratios[code, noise, encoder])
        table.append(row)
    write_table("verified", table)
    return ratios


def highest_p_that_helps(curve: list[Any]) -> float:
    """The highest p at which a memory is clearly better than its logical qubits would be with no code."""
    return max(
        found["p"] for found in records(curve) if estimate_of(found).high < Baseline(found["k"], 1).rate(found["p"])
    )


def pseudo_thresholds() -> dict[tuple[str, ...], Record]:
    """Write the table of pseudo-thresholds, and return its rows by code, noise and encoder for the usual memory."""
    rows = read("memory.csv") + select(read("gadgets.csv"), experiment="cnot-exrec", code=MEMORY_CODES[:4])
    axes = {
        "experiment": ("memory", "cnot-exrec"),
        "code": MEMORY_CODES,
        "noise": NOISES,
        "verification": ("blocks", "flags"),
        "correction": ("steane", "knill"),
        "decoder": ("rm-soft", "rm-list"),
        "encoder": PAIR,
    }
    usual = {}
    table = []
    for values in itertools.product(*axes.values()):
        setting = dict(zip(axes, values, strict=True))
        curve = select(rows, **setting)
        if not curve:
            continue
        (found,) = qrmft.pseudo_threshold(curve)
        row = setting | {"code": str(qrmft.Code.parse(setting["code"]))}
        row |= {"rounds": curve[0].json_metadata.get("rounds"), **columns_of("pseudo_threshold", found)}
        table.append(row | {"still_better_at": None if found.p else highest_p_that_helps(curve)})
        if all(setting[key] == USUAL_MEMORY[key] for key in ("verification", "correction", "decoder")):
            usual[setting["code"], setting["noise"], setting["encoder"]] = table[-1]
    write_table("pseudo-thresholds", table)
    return usual


def waiting() -> None:
    """The two encoders' failure and pseudo-thresholds, with and without waiting."""
    ratios = failure_ratios()
    thresholds = pseudo_thresholds()
    page, (left, right) = figure(1, 2, height=2.9, sharey=True)
    for (height, code), (index, noise) in itertools.product(enumerate(MEMORY_CODES), enumerate(NOISES)):
        look = {"color": COLOURS[index], "markersize": 5, "linewidth": 0.9}
        found = ratios[code, noise, "row-reduced"]
        left.errorbar(found.value, height, xerr=bar_of(found), marker="D", **look)
        for encoder, shift, fill in zip(PAIR, (-0.12, 0.12), ("full", "none"), strict=True):
            row = thresholds.get((code, noise, encoder))
            if row is None:
                continue
            p = row["pseudo_threshold"]
            if p is None:
                right.plot(row["still_better_at"], height + shift, marker=">", fillstyle=fill, **look)
            else:
                bar = [[p - row["pseudo_threshold_low"]], [row["pseudo_threshold_high"] - p]]
                right.errorbar(p, height + shift, xerr=bar, marker="o", fillstyle=fill, **look)

    left.axvline(1, color="0.4", linewidth=0.8)
    left.set(xscale="log", xlabel="failure of recursive over that of row-reduced", title="a round at p = 0.001")
    right.set(xscale="log", xlabel="physical error rate p", title="pseudo-threshold")
    left.set_yticks(range(len(MEMORY_CODES)), map(sizes, MEMORY_CODES))
    left.invert_yaxis()
    for ax in (left, right):
        ax.grid(axis="y", color="0.92")
    entries = [entry(label, color=COLOURS[index], linestyle="-", lw=5) for index, label in enumerate(NOISES.values())]
    entries += [entry("recursive", marker="o"), entry("row-reduced", marker="o", fillstyle="none")]
    entries.append(entry("lower bound", marker=">"))
    legend_below(page, entries, columns=5)
    save(page, "verified")


STEPS = (waiting,)
