"""Which code to keep a qubit in: Reed-Muller codes beside the rotated surface code."""

import itertools
import math
from typing import Any

import sinter
import surface
from matplotlib.axes import Axes
from report import (
    GREY,
    MEMORY_CODES,
    USUAL_MEMORY,
    Record,
    bar_of,
    columns_of,
    draw_rates,
    entry,
    estimate_of,
    figure,
    legend_below,
    point,
    read,
    save,
    scaled,
    sizes,
    write_table,
)
from verified import round_cost

from qrmft.analysis.selection import select
from qrmft.analysis.series import records
from qrmft.plotting.style import COLOURS
from qrmft.stats.estimate import Estimate, failure_rate
from qrmft.stats.per_round import ONLY_Z, PerRound

MACHINES = {
    "gate": ("gate noise alone", 0),
    "gate,idle=0.4": ("idle = 0.4 p", 0.4),
    "gate,idle=0.4,wait=0.4": ("idle = wait = 0.4 p", 0.4),
}
"""Each noise, with its title and its idle rate. The surface code has no ancilla to wait for beyond its own rounds."""

MARKERS = {"blocks": "o", "flags": "s"}
CODE_COLOURS = [colour for colour in COLOURS if colour != "#000000"]
SURFACE_LOOKS = {"pymatching": {"linestyle": "-"}, "correlated-by-basis": {"linestyle": ":", "fillstyle": "none"}}


def surface_failure(rows: list[sinter.TaskStats]) -> Estimate:
    """The failure per round from a memory in each basis: the sum of the two, with their errors in quadrature."""
    both = [PerRound(surface.ROUNDS).estimate(failure_rate(row), ONLY_Z) for row in rows]
    value = sum(rate.value for rate in both)
    down = math.hypot(*(rate.value - rate.low for rate in both))
    up = math.hypot(*(rate.high - rate.value for rate in both))
    return Estimate(value, value - down, value + up, "sampled")


def draw_surface_codes(ax: Axes, idle: float) -> list[Record]:
    """Draw a line of distances for each decoder, and return its rows of the table."""
    rows = read("surface.csv")
    table = []
    for decoder, distances in surface.DISTANCES.items():
        cnots = [surface.cnots_per_round(distance) for distance in distances]
        rates = [surface_failure(select(rows, decoder=decoder, d=distance, idle=idle)) for distance in distances]
        bars = [[rate.value - rate.low for rate in rates], [rate.high - rate.value for rate in rates]]
        look = {"color": "black", "marker": "^", "markersize": 4, "linewidth": 0.9} | SURFACE_LOOKS[decoder]
        ax.errorbar(cnots, [rate.value for rate in rates], bars, **look)
        for distance, cost, rate in zip(distances, cnots, rates, strict=True):
            row = {"code": f"surface, d = {distance}", "decoder": decoder, "cnots": cost}
            table.append(row | columns_of("failure", rate))
    return table


def draw_reed_muller_codes(ax: Axes, noise: str, rounds: list[Any], gadgets: list[Any]) -> list[Record]:
    """Draw a marker for each code and verification, and return their rows of the table."""
    table = []
    for (index, code), verification in itertools.product(enumerate(MEMORY_CODES), MARKERS):
        found = point(rounds, **USUAL_MEMORY | {"code": code, "noise": noise, "verification": verification})
        if found is None:
            continue
        states_noise = noise.split(",wait")[0]
        costs = round_cost(gadgets, code, encoder="recursive", verification=verification, noise=states_noise)
        restarting, retrying_pairs = (cost / found["k"] for cost in costs)
        rate = scaled(estimate_of(found), 1 / found["k"])
        colour = CODE_COLOURS[index]
        ax.errorbar(retrying_pairs, rate.value, bar_of(rate), color=colour, marker=MARKERS[verification], markersize=5)
        ax.plot([retrying_pairs, restarting], [rate.value] * 2, color=colour, linewidth=0.8)
        row = {"code": found["code"], "verification": verification, "decoder": found["decoder"]}
        row |= {"cnots": round(retrying_pairs), "cnots_restarting": round(restarting)}
        table.append(row | columns_of("failure", rate))
    return table


def pick_a_code() -> None:
    """Failure against CNOTs, both for one logical qubit and one round, on three machines."""
    rounds = read("rounds.json")
    gadgets = read("gadgets.csv")
    page, axes = figure(1, len(MACHINES), height=4, sharex=True, sharey=True)
    table = []
    for ax, (noise, (title, idle)) in zip(axes, MACHINES.items(), strict=True):
        drawn = draw_reed_muller_codes(ax, noise, rounds, gadgets) + draw_surface_codes(ax, idle)
        table += [{"noise": noise} | row for row in drawn]
        # [[127,1,15]] lies far to the right and below, and would squeeze the rest into a corner.
        ax.set(xscale="log", yscale="log", title=title, xlim=(12, 2000), ylim=(5e-8, 3e-2))
        ax.grid(color="0.92")
    axes[0].set_ylabel("failure per logical qubit and round")
    axes[1].set_xlabel("CNOTs per logical qubit and round, at p = 0.001")
    entries = [
        entry(sizes(code), color=CODE_COLOURS[index], linestyle="-", lw=5)
        for index, code in enumerate(MEMORY_CODES[:-1])
    ]
    entries += [entry(f"verified by {name}", marker=marker) for name, marker in MARKERS.items()]
    entries.append(entry("cost if all copies restart", color=GREY, linestyle="-", lw=0.8))
    entries.append(entry("surface code, d = 3, 5, 7, 9", color="black", marker="^", **SURFACE_LOOKS["pymatching"]))
    entries.append(entry("with correlated matching", color="black", marker="^", **SURFACE_LOOKS["correlated-by-basis"]))
    legend_below(page, entries, columns=4)
    save(page, "pick-a-code")
    write_table("pick-a-code", table)


def flagship() -> None:
    """[[127,1,15]] against p, from tilted shots, with one point of plain shots as a check."""
    curves = select(read("curves.json"), experiment=["cnot-exrec", "memory"])
    plain = select(read("gadgets.csv"), code="pqrm:3,7", experiment="cnot-exrec")
    page, axes = figure(1, 2, height=3.2, sharey=True)
    titles = {"cnot-exrec": "a logical CNOT", "memory": "a round of memory"}
    for ax, (experiment, title) in zip(axes, titles.items(), strict=True):
        entries = draw_rates(select(curves, experiment=experiment), ax, f"[[127,1,15]]: {title}")
        ticks = [3e-4, 5e-4, 1e-3, 2e-3, 4e-3]
        ax.set_xticks(ticks, [f"{p:g}" for p in ticks])
        ax.set_xticks([], minor=True)
        ax.label_outer()
    (check,) = records(plain)
    look = {"color": "black", "marker": "x", "markersize": 6}
    axes[0].errorbar(check["p"], check["rate"], bar_of(estimate_of(check)), zorder=5, **look)
    legend_below(page, [*entries, entry("rm-list, by plain shots", **look)], columns=3)
    save(page, "flagship")

    table = []
    for found in records(curves + plain):
        row = {key: found[key] for key in ("experiment", "decoder", "p")}
        table.append(
            row | {"shots": "plain" if "shots" in found else "tilted"} | columns_of("failure", estimate_of(found))
        )
    write_table("flagship", table)


STEPS = (pick_a_code, flagship)
