"""`qrmft compare`: which encoder fails less, by what ratio, and what the failures are.

An encoder's *construction* is its name without its gate order, so `row-reduced,order=random,seed=1` is `row-reduced`.
A comparison's *setting* is all that its two sides share but p: the code, the experiment, the noise and so on.
"""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from qrmft.analysis.compare import Comparison, compare_encoders, idle_crossover, kept_cells
from qrmft.analysis.loading import Result, load
from qrmft.analysis.orders import construction
from qrmft.analysis.split import failure_split
from qrmft.cli.hints import is_one_results_file, sweep_command
from qrmft.cli.output import Row, print_json, print_table, print_text, shared_and_varying
from qrmft.cli.reading import read_selected
from qrmft.encoders.names import FAN_OUTS, ORDERS
from qrmft.results.labels import describe, metadata_of, mixed_revisions, phrase, with_defaults

_MOST_HINTS = 6  # More commands than these would bury the verdict, so then none is printed.


class _Entry(NamedTuple):
    """A row of a table: the setting that it is about, as text by topic, and its other cells."""

    setting: dict[str, str]
    cells: Row


def compare(arguments: Namespace) -> None:
    """Print the ratio of failure rates for every two encoders that were run at one point, and draw it if asked."""
    results = read_selected(arguments)
    comparisons = compare_encoders(results)
    if arguments.plot:  # It comes first, so that a pipe that closes early cannot lose it.
        from qrmft.plotting.comparison import comparison_figure
        from qrmft.plotting.saving import save

        save(comparison_figure(comparisons), Path(arguments.plot))
    if arguments.json:
        print_json([comparison.record() for comparison in comparisons])
    else:
        _print_report(results, comparisons, arguments.files)


def _print_report(results: list[Result], comparisons: list[Comparison], files: list[str]) -> None:
    """Print the tables and the verdict. The details come first, so that the answer is what stays on the screen."""
    _print_failure_splits(results)
    if not comparisons:
        print_text("No two encoders were run at the same point.")
        return
    # Two gate orders of one construction are compared only if there is nothing else to compare.
    across_constructions = [comparison for comparison in comparisons if len(_constructions(comparison)) == 2]
    shown = across_constructions or comparisons
    _print_ratios(shown)
    _print_undecided_ratios(shown)
    _print_ranges_over_gate_order(shown)
    _print_idle_crossovers(results)
    _print_wins(across_constructions)
    _print_gate_order_caveats(across_constructions, files)


def _constructions(comparison: Comparison) -> set[str]:
    return {construction(encoder) for encoder in comparison.encoders}


def _print_entries(entries: list[_Entry], title: str, labels: list[str]) -> None:
    """Print a table, or nothing if it has no entries.

    What all the settings share goes into the title, and the rest into columns before the `labels`.
    """
    if not entries:
        return
    shared, varying = shared_and_varying([entry.setting for entry in entries], always=["code"])
    rows = [
        {topic: with_defaults(entry.setting).get(topic, "") for topic in varying} | entry.cells for entry in entries
    ]
    if shared:
        title += f": {phrase(shared)}"
    print_table(rows, title, [*varying, *labels])


def _print_failure_splits(results: list[Result]) -> None:
    """Print how each sweep's failures divide into logical X and Z and, where they were counted, by logical qubit."""
    rows, _ = load(results)
    mixed = mixed_revisions((metadata_of(row), row.decoder) for row in rows)
    by_pauli = []
    by_qubit = []
    for row in rows:
        split = failure_split(row)
        if split is None:
            continue
        setting = describe(metadata_of(row), row.decoder, mixed)
        p = metadata_of(row).get("p")
        cells = {"p": p, "logical X": split.x or "not read", "logical Z": split.z or "not read"}
        by_pauli.append(_Entry(setting, cells))
        for qubit, rate in enumerate(split.qubits):
            by_qubit.append(_Entry(setting, {"p": p, "logical qubit": qubit, "rate": rate}))
    _print_entries(by_pauli, "Failures per shot, by kind of error", ["p"])
    _print_entries(by_qubit, "Failures by logical qubit", ["p", "logical qubit"])


def _ratio_entry(comparison: Comparison, encoders: tuple[str, str], cells: Row) -> _Entry:
    return _Entry(comparison.setting, {"encoders": " / ".join(encoders), "p": comparison.p} | cells)


def _print_ratios(comparisons: list[Comparison]) -> None:
    entries = []
    for comparison in comparisons:
        cells = {"ratio": comparison.ratio, "winner": comparison.verdict} | kept_cells(comparison)
        entries.append(_ratio_entry(comparison, comparison.encoders, cells))
    _print_entries(entries, "Ratios of failure rates, with 95% intervals", ["encoders", "p"])


def _print_undecided_ratios(comparisons: list[Comparison]) -> None:
    """Where the loser's wrong guesses could explain the gap, print the ratio with those counted as right."""
    entries = [
        _ratio_entry(comparison, comparison.encoders, {"ratio": comparison.if_mended})
        for comparison in comparisons
        if comparison.leader and not comparison.winner
    ]
    _print_entries(entries, "The undecided ratios, had all the loser's fallbacks been right", ["encoders", "p"])


def _print_ranges_over_gate_order(comparisons: list[Comparison]) -> None:
    """Where two constructions were run in several gate orders, print the least and the greatest of their ratios."""
    entries_by_range = {}  # The comparisons of all those orders hold one and the same range, which gets one row.
    for comparison in comparisons:
        orders = comparison.orders
        if orders:
            cells: Row = {
                "orders": orders.count,
                "least ratio": orders.least,
                "greatest ratio": orders.greatest,
                "winner": orders.verdict,
            }
            entries_by_range[id(orders)] = _ratio_entry(comparison, orders.encoders, cells)
    _print_entries(list(entries_by_range.values()), "The same as ranges over gate order", ["encoders", "p"])


def _print_idle_crossovers(results: list[Result]) -> None:
    rows = [
        {"setting": crossover.label, "p": crossover.p, "idle / p": crossover.idle or "none", "note": crossover.note}
        for crossover in idle_crossover(results)
    ]
    if rows:
        print_table(rows, "Where idle noise changes the winner", ["setting", "p"])


def _print_wins(comparisons: list[Comparison]) -> None:
    """For each two encoders, print how often each wins."""
    for first, second in dict.fromkeys(comparison.encoders for comparison in comparisons):
        of_pair = [comparison for comparison in comparisons if comparison.encoders == (first, second)]
        wins = Counter(comparison.winner for comparison in of_pair)
        ties = sum(comparison.leader is None for comparison in of_pair)
        summary = (
            f"Of {wins.total()} points, {first} fails less at {wins[first]}, {second} at {wins[second]}, "
            f"and {ties} are too close to call."
        )
        if wins[None] > ties:
            summary += f" At {wins[None] - ties} more, the decoder's guesses could decide the winner."
        print_text(summary)


def _print_gate_order_caveats(comparisons: list[Comparison], files: list[str]) -> None:
    """Say where a construction was run in only one gate order, the choice most likely to overturn a verdict."""
    for name in FAN_OUTS:
        in_one_order = [
            comparison for comparison in comparisons if not comparison.orders and name in _constructions(comparison)
        ]
        if in_one_order:
            print_text(f"Where {name} was run in one gate order, the verdict holds for that order only.")
            _print_gate_order_hints(name, in_one_order, files)


def _print_gate_order_hints(name: str, comparisons: list[Comparison], files: list[str]) -> None:
    """Print the sweeps that add the other gate orders of the construction `name` to the results file.

    One sweep serves all the comparisons that differ only in their code and p.
    """
    groups: dict[tuple[tuple[str, str], ...], list[Comparison]] = {}
    for comparison in comparisons:
        setting_of_any_code = comparison.setting | {"code": ""}
        groups.setdefault(tuple(setting_of_any_code.items()), []).append(comparison)
    if not is_one_results_file(files) or len(groups) > _MOST_HINTS:
        return
    _default_order, *other_orders = ORDERS
    encoders = [f"{name},order={order}" + (",seed=1" if order == "random" else "") for order in other_orders]
    for group in groups.values():
        ps = sorted({comparison.p for comparison in group})
        points = [comparison.metadata for comparison in group]
        command = sweep_command(points, group[0].setting["decoder"], files, encoder=encoders, p=[f"{p:g}" for p in ps])
        if command:
            print(f"This adds three more orders:\n  {command}")
