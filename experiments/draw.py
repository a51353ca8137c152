"""Redraw plots/ from data/, and print the tables of docs/findings.md and docs/fault-tolerance.md."""

import csv
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.stats import spearmanr

import qrmft
from qrmft.analysis.selection import select
from qrmft.analysis.series import records
from qrmft.plotting.style import COLOURS, LINES, MARKERS

ROOT = Path(__file__).parent.parent
DATA, PLOTS = ROOT / "data", ROOT / "plots"
ENCODERS, IDLE, CAPACITY, GADGETS, GHZ = (
    qrmft.read_stats(DATA / f"{name}.csv") for name in ("encoders", "idle", "capacity", "gadgets", "ghz")
)
CURVES = qrmft.read_curves(DATA / "curves.json")
QRM = ["qrm:2,4", "qrm:3,4", "qrm:3,6", "qrm:4,6", "qrm:5,6", "qrm:4,7"]
PUNCTURED = ["pqrm:1,3", "pzqrm:1,4", "pqrm:2,5", "pzqrm:2,6", "pzqrm:2,7", "pqrm:3,7"]
IDLES = {"gate": 0, **{f"gate,idle={x:g}": x for x in (0.01, 0.03, 0.1, 0.3, 1)}}
EXPERIMENTS, DECODERS = ("encode", "zero", "plus"), ("fault-search", "rm-list")
PAIR = ["recursive", "row-reduced"]


def figure(rows: int, columns: int, width: float = 5.2, height: float = 4.2, **options: Any) -> tuple[Figure, Any]:
    page = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return page, page.subplots(rows, columns, **options)


def save(page: Figure, name: str) -> None:
    page.savefig(PLOTS / f"{name}.png", dpi=100)


def table(title: str, rows: list[dict[str, Any]]) -> None:
    print(f"\n{title}\n\n| " + " | ".join(rows[0]) + " |\n|" + "---|" * len(rows[0]))
    print("\n".join("| " + " | ".join(map(str, row.values())) + " |" for row in rows))


def interval(found: Any, digits: int = 3) -> str:
    value = found.value if hasattr(found, "value") else found.p
    if found.kind != "bound":
        return f"{value:.{digits}g} [{found.low:.{digits}g}, {found.high:.{digits}g}]"
    if math.isinf(found.high):
        return f"> {found.low:.2g}" if found.low else "no failures"
    return f"{found.low:.2g} to {found.high:.2g}" if found.low else f"< {found.high:.2g}"


def headline() -> None:
    page, axes = figure(1, 2)
    wanted = {"encoder": PAIR, "noise": "gate", "decoder": "fault-search"}
    qrmft.plot_rates(select(ENCODERS, experiment="encode", code=["qrm:2,4", "qrm:3,6", "qrm:4,7"], **wanted), axes[0])
    qrmft.plot_rates(select(CURVES, experiment="zero", code=["pqrm:2,5", "pqrm:3,7"], **wanted), axes[1])
    save(page, "headline")


def cost() -> None:
    with (DATA / "cost.csv").open() as file:
        rows = [{k: v if k == "encoder" else float(v) for k, v in row.items()} for row in csv.DictReader(file)]
    page, axes = figure(2, 3, 4.2, 3.5)
    names = list(LINES)
    for column, (key, label) in enumerate((("cnots", "CNOTs"), ("depth", "CNOT layers"), ("E_d", "$E_d$"))):
        cuts = (
            ("m", lambda row: row["r"] == row["m"] // 2, "qrm:r,m with r = floor(m/2)"),
            ("r", lambda row: row["m"] == 10, "qrm:r,10"),
        )
        for ax, (x, keep, title) in zip(axes[:, column], cuts, strict=True):
            for i, name in enumerate(names):
                points = [(row[x], row[key]) for row in rows if row["encoder"] == name and keep(row)]
                look = {"color": COLOURS[i], "marker": MARKERS[i], "linestyle": LINES[name], "fillstyle": "none"}
                ax.plot(*zip(*points, strict=True), label=name, **look)
            ax.set(xlabel=x, ylabel=label, yscale="log", title=title)
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0, 0].legend()
    page.suptitle("Cost of the encoders that take a message (exact; no noise, no decoder)")
    save(page, "cost")


def bare_encoders() -> None:
    for experiment, decoder in itertools.product(EXPERIMENTS, DECODERS):
        # The optimized zero state is the recursive one.
        names = PAIR + ["optimized"] * (experiment != "zero")
        runs = select(ENCODERS + CURVES, experiment=experiment, decoder=decoder, encoder=names)
        page, axes = figure(3, 4, 3.3, 2.9, sharex=True)
        for ax, code in zip(axes.flat, QRM + PUNCTURED, strict=True):
            qrmft.plot_rates(select(runs, code=code), ax, thresholds=False)
            handles = ax.get_legend().legend_handles
            ax.get_legend().remove()
            ax.set(title=str(qrmft.Code.parse(code)), xlabel="", ylabel="")
        handles = [
            *handles[: 2 + len(names)],
            Line2D([], [], color="0.3", marker="v", linestyle="", label="no failure: upper bound"),
        ]
        page.legend(handles=handles, loc="outside upper right", ncols=6, handlelength=3, frameon=False, fontsize=9)
        page.suptitle(f"{experiment}, decoded by {decoder}", x=0.01, ha="left")
        page.supxlabel("physical error rate p")
        page.supylabel("logical failure rate")
        save(page, f"{experiment}-{decoder}")


def ratios(encoders: list[str], **wanted: Any) -> list[Any]:
    return qrmft.compare_encoders(select(wanted.pop("data"), encoder=encoders, **wanted))


def winners() -> None:
    page, axes = figure(2, 3, 4.4, 4.6, sharex=True, sharey=True)
    codes = QRM + PUNCTURED
    for ax, (decoder, experiment) in zip(axes.flat, itertools.product(DECODERS, EXPERIMENTS), strict=True):
        runs = select(IDLE, experiment=experiment, decoder=decoder, encoder=PAIR)
        cells = [[ratios(PAIR, data=runs, code=code, noise=noise)[0] for noise in IDLES] for code in codes]
        values = np.array([[cell.ratio.value if cell.winner else math.nan for cell in row] for row in cells])
        image = ax.imshow(values, cmap="RdBu_r", norm=LogNorm(1 / 30, 30), aspect="auto")
        for (y, x), value in np.ndenumerate(values):
            cell = cells[y][x]
            text = f"{value:.2f}" if value < 10 else f"{value:.0f}"
            if cell.ratio.kind == "bound":
                text = "" if not cell.winner else "<1" if cell.ratio.high < 1 else ">1"
            colour = "white" if abs(math.log(value)) > 2 else "black"
            weight = "bold" if cell.winner == "row-reduced" else "normal"
            ax.text(
                x, y, text if cell.winner else "?", ha="center", va="center", fontsize=8, color=colour, weight=weight
            )
        ax.set_xticks(range(len(IDLES)), IDLES.values())
        ax.set_yticks(range(len(codes)), [str(qrmft.Code.parse(code)) for code in codes], fontsize=8)
        ax.set_title(f"{experiment}, {decoder}", fontsize=10)
    page.colorbar(image, ax=axes, shrink=0.6, label="failure rate, recursive / row-reduced")
    page.suptitle("Gate noise at p = 0.0003. Bold: row-reduced wins. Plain: recursive wins. ?: cannot tell at 95%")
    page.supxlabel("idle noise / p")
    save(page, "winners")


def predictors() -> None:
    """Only `encode`, since E_d is defined for the encoder that takes a message."""
    page, axes = figure(1, 2, sharey=True)
    measures = {"CNOT count": lambda encoder: encoder.cnot_count, "$E_d$": qrmft.propagation_distance}
    rows = []
    for ax, (label, measure) in zip(axes, measures.items(), strict=True):
        x = np.array([np.divide(*(measure(qrmft.build_encoder(c, name)) for name in PAIR)) for c in QRM + PUNCTURED])
        row = {"predictor": label.strip("$")}
        for i, (decoder, noise) in enumerate(itertools.product(DECODERS, ("gate", "gate,idle=1"))):
            runs = select(IDLE, experiment="encode", decoder=decoder, noise=noise)
            found = [ratios(PAIR, data=runs, code=code)[0] for code in QRM + PUNCTURED]
            y = np.array([[c.ratio.value, c.ratio.low, c.ratio.high] for c in found]).T
            look = {"color": COLOURS[i // 2], "marker": MARKERS[i // 2], "fillstyle": ("full", "none")[i % 2]}
            name = f"{decoder}, {'idle = p' if i % 2 else 'no idle'}"
            ax.errorbar(x, y[0], abs(y[1:] - y[0]), linestyle="", label=name, **look)
            right = [c.winner == PAIR[int(value > 1)] for c, value in zip(found, x, strict=True) if c.winner]
            row[name] = f"{sum(right)} of {len(right)}; {spearmanr(x, y[0]).statistic:+.2f}"
        rows.append(row)
        ax.axhline(1, color="0.6", linewidth=0.8)
        ax.axvline(1, color="0.6", linewidth=0.8)
        ax.set(xlabel=f"{label}, recursive / row-reduced", yscale="log")
    axes[0].set_ylabel("failure rate, recursive / row-reduced")
    axes[1].legend(fontsize=8)
    page.suptitle("encode on the twelve codes of the study, gate noise, p = 0.0003")
    save(page, "predictors")
    table("Winners called rightly; rank correlation", rows)


def capacity() -> None:
    page, axes = figure(1, 2)
    qrmft.plot_rates(CAPACITY + select(CURVES, experiment="capacity-x"), axes[0], thresholds=False)
    qrmft.plot_rates([row for row in CAPACITY if row.json_metadata["p"] >= 0.05], axes[1])
    axes[1].set(xscale="linear", yscale="linear", ylim=(0, 0.47))
    save(page, "capacity")
    found = qrmft.pseudo_threshold(CAPACITY) + qrmft.threshold(CAPACITY)
    table("Capacity", [{"codes": t.label, "what": t.method, "p": interval(t, 4), "note": t.note} for t in found])


def gadgets() -> None:
    page, axes = figure(2, 3, 4.8, 4, height_ratios=[2, 1], sharex="col")
    for column, experiment in enumerate(("verified-zero", "steane-ec", "cnot-exrec")):
        runs = select(GADGETS, experiment=experiment)
        failures = runs
        if experiment == "verified-zero":  # These fail too rarely for plain sampling.
            failures = select(CURVES, experiment=experiment) + select(runs, code="pqrm:3,7", p=[3e-4, 5e-4, 1e-3])
        qrmft.plot_rates(failures, axes[0, column]).set_xlabel("")
        qrmft.plot_acceptance(runs, axes[1, column]).set(title="", ylabel="acceptance of one ancilla")
        axes[1, column].get_legend().remove()
    save(page, "gadgets")
    page, axes = figure(1, 2)
    for ax, experiment in zip(axes, ("steane-ec", "cnot-exrec"), strict=True):
        qrmft.plot_rates(select(GADGETS + CURVES, experiment=experiment, code=["pqrm:1,3", "pqrm:2,5"]), ax)
    save(page, "gadget-curves")
    rows, costs = [], []
    for code, encoder in itertools.product(("pqrm:1,3", "pzqrm:1,4", "pqrm:2,5", "pqrm:3,7"), PAIR):
        row = {"code": qrmft.Code.parse(code), "encoder": encoder}
        (cost,) = records(
            select(GADGETS, code=code, encoder=encoder, experiment="verified-zero", p=0.001) or near(code, encoder)
        )
        costs.append(
            row
            | {
                k: f"{cost[k]:.4g}"
                for k in ("p", "order", "acceptance", "acceptance_low", "acceptance_high", "cnots_per_ancilla")
            }
        )
        for experiment in ("steane-ec", "cnot-exrec"):
            runs = select(GADGETS, code=code, encoder=encoder, experiment=experiment)
            (found,) = qrmft.pseudo_threshold(runs)
            below = [point["p"] for point in records(runs) if point["high"] < point["p"]]
            row[experiment] = interval(found) if found.kind else f"> {max(below):g} (bound)"
        rows.append(row)
    table("Pseudo-thresholds", rows)
    table("Verified zero states", costs)
    slopes = qrmft.slopes(select(CURVES, experiment=["steane-ec", "cnot-exrec"]))
    table("Slopes", [{"curve": s.label, "slope": interval(s.slope, 4), "p": s.p_range} for s in slopes])


def near(code: str, encoder: str) -> list[Any]:
    runs = select(GADGETS, code=code, encoder=encoder, experiment="verified-zero")
    return [min(runs, key=lambda row: abs(row.json_metadata["p"] - 0.001))]


def ghz() -> None:
    page, axes = figure(1, 2)
    qrmft.plot_rates(select(GHZ, parties=4, code=["qrm:2,4", "pzqrm:1,5", "qrm:3,6"]), axes[0])
    for (i, code), encoder in itertools.product(enumerate(("qrm:2,4", "pzqrm:1,5", "qrm:3,6")), PAIR):
        points = sorted(records(select(GHZ, code=code, encoder=encoder, p=1e-4)), key=lambda point: point["parties"])
        x, y, low, high = (np.array([point[key] for point in points]) for key in ("parties", "rate", "low", "high"))
        look = {"color": COLOURS[i], "marker": MARKERS[i], "fillstyle": "full" if encoder == "recursive" else "none"}
        axes[1].errorbar(x, y, [y - low, high - y], linestyle=LINES[encoder], capsize=2, **look)
    axes[1].set(xlabel="parties", ylabel="logical failure rate", xticks=[2, 4, 8], ylim=(0, None))
    axes[1].set_title("ghz, gate noise, rm-list, p = 0.0001", fontsize=10)
    save(page, "ghz")


def ratio_tables() -> None:
    columns = [
        ("fault-search", "gate"),
        ("fault-search", "gate,idle=1"),
        ("rm-list", "gate"),
        ("rm-list", "gate,idle=1"),
    ]
    for experiment in EXPERIMENTS:
        runs, rows = select(IDLE, experiment=experiment), []
        for code in QRM + PUNCTURED:
            own, row = select(runs, code=code), {"code": f"`{code}`"}
            for decoder, noise in columns:
                row[f"{decoder}, {noise}"] = interval(ratios(PAIR, data=own, decoder=decoder, noise=noise)[0].ratio)
            (best,) = ratios(["recursive", "optimized"], data=own, decoder="fault-search", noise="gate")
            rows.append(row | {"recursive / optimized": interval(best.ratio)})
        table(f"{experiment}: recursive / row-reduced at p = 0.0003", rows)
    changes = [c for c in qrmft.idle_crossover(select(IDLE, encoder=PAIR)) if c.idle]
    table("Idle crossovers", [{"setting": c.label, "idle / p": interval(c.idle, 2), "note": c.note} for c in changes])
    points = records(select(CURVES, experiment="zero"))
    keys = ("code", "encoder", "noise", "p")
    table(
        "Rare zero states",
        [
            {k: x[k] for k in keys} | {k: f"{x[k]:.3g}" for k in ("rate", "low", "high")}
            for x in points
            if x["p"] in (1e-4, 1e-3)
        ],
    )


if __name__ == "__main__":
    PLOTS.mkdir(exist_ok=True)
    for step in (headline, cost, bare_encoders, winners, predictors, capacity, gadgets, ghz, ratio_tables):
        step()
