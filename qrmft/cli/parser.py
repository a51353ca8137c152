"""The commands and their flags."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any, NoReturn

from qrmft._inputs import InputError
from qrmft._version import __version__

COMMANDS = {
    "sweep": ("runs", "sample failure rates over a grid"),
    "circuits": ("runs", "write a grid's circuits for plain sinter collect"),
    "curve": ("runs", "whole failure curves, far below plain sampling's reach"),
    "faults": ("causes", "exact low-order failure and the gates that cause it"),
    "spread": ("causes", "an encoder's error propagation, entanglement and locality"),
    "threshold": ("results", "crossings, pseudo-thresholds and slopes, with intervals"),
    "compare": ("results", "ratios of encoders' failure rates, and what the failures are"),
    "plot": ("results", "draw failure against p"),
    "info": ("codes", "a code's parameters, transversal gates and encoders"),
    "encoder": ("codes", "write an encoder's circuit"),
    "tables": ("codes", "the paper's two tables, computed"),
}
_ENCODERS = "recursive, row-reduced, naive, optimized or your own FILE.stim"
_GRID = {
    "code": "such as qrm:2,4 or pqrm:3,7 (default: qrm:2,4 qrm:3,6)",
    "encoder": f"{_ENCODERS} (default: the first two)",
    "experiment": "encode (default), zero, plus, capacity, capacity-x, capacity-z, verified-zero, verified-plus, "
    "steane-ec, cnot-exrec or ghz",
    "noise": "gate (default), uniform or si1000, with any multiples of p, as in gate,idle=0.1,h=0",
    "p": "rates, or a log-spaced range low:high:count (default: 1e-4:1e-2:7)",
    "decoder": "fault-search, rm-list, exact-ml, pymatching or an installed one (default: by experiment)",
    "parties": "for ghz: a power of two (default: 4)",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", nargs="?", metavar="PLAN.toml", help="a plan, whose keys are these flags")
    for name, text in _GRID.items():
        parser.add_argument(f"--{name}", nargs="+", action="extend", help=text)
    parser.add_argument(
        "--custom-decoders", nargs="+", metavar="MODULE:FUNCTION", help="functions that return decoders by name"
    )


def _run(parser: argparse.ArgumentParser, out: str) -> None:
    parser.add_argument("--workers", metavar="N", help="processes (default: the CPUs this job may use)")
    parser.add_argument("--out", metavar=out, help="save here as it goes; the same command resumes")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the results")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--seed", metavar="N", help="draw repeatable shots")


def _build() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    top = _Parser(prog="qrmft", description="Encoders and failure rates of quantum Reed-Muller codes.")
    top.add_argument("--version", action="version", version=f"qrmft {__version__}")
    group = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers: dict[str, argparse.ArgumentParser] = {
        name: group.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, (_, text) in COMMANDS.items()
    }

    def add(commands: str, *names: str, **options: Any) -> None:
        for command in commands.split():
            parsers[command].add_argument(*names, **options)

    for name in ("sweep", "circuits", "curve", "faults"):
        _grid(parsers[name])
    _run(parsers["sweep"], "FILE.csv")
    _run(parsers["curve"], "FILE.json")
    add("sweep", "--circuit", nargs="+", action="extend", metavar="FILE.stim", help="your circuits, in place of a grid")
    add("sweep", "--max-shots", metavar="N", help="a point's shots; alone, exactly this many (default: 1e6)")
    add("sweep", "--max-errors", metavar="N", help="stop a point at this many failures (default: 1000)")
    add("sweep", "--per-qubit", action="store_true", default=None, help="also count each logical qubit's failures")
    add("circuits", "--out", required=True, metavar="DIR")
    add("curve", "--precision", default=0.15, help="stop when 95%% intervals are this close (default: 0.15)")
    add("curve", "--max-seconds", default=60, help="the sampling budget of each curve (default: 60)")
    add("curve", "--method", default="auto", help="auto (default: exact where small), exact or sampled")
    add("faults", "--order", help="the highest power of p (default: as far as is affordable)")
    add("info encoder spread", "code", metavar="CODE", help="such as qrm:2,4")
    add("encoder", "--encoder", default="recursive", help=f"{_ENCODERS} (default: recursive)")
    add("spread", "--encoder", nargs="+", default=["recursive", "row-reduced"], help=_GRID["encoder"])
    add("encoder spread", "--state", help="zero, plus or even (default: take a message)")
    add("encoder", "--format", default="stim", help="stim (default), qasm, text, svg or crumble")
    add("encoder", "--inverse", action="store_true", help="the circuit that undoes it")
    add("encoder", "--partition", nargs="+", type=int, metavar="I", help="the order in which variables are cut")
    add("faults spread", "--plot", metavar="FILE.png", help="draw it")
    add("threshold compare plot", "files", nargs="+", metavar="FILE", help="results of sweep or of curve")
    add(
        "threshold compare plot", "--where", nargs="+", action="extend", default=[], metavar="KEY=VALUE",
        help="keep matching results, as in experiment=zero; repeat a key to allow several values",
    )  # fmt: skip
    add("plot", "--out", required=True, metavar="FILE.png")
    add("curve faults threshold", "--json", action="store_true", help="print JSON in place of tables")
    return top, parsers


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Flags may be in any letter case, and with `_` for `-` as sinter spells them."""
    words = []
    for word in argv:
        flag, equals, value = word.partition("=")
        words.append(flag.lower().replace("_", "-") + equals + value if word.startswith("--") else word)
    top, parsers = _build()
    if words and not words[0].startswith("-"):
        words[0] = words[0].lower()
    arguments, unknown = top.parse_known_args(words or ["--help"])
    if unknown:
        flags = [
            word
            for word in parsers[arguments.command].format_usage().replace("[", " ").replace("]", " ").split()
            if word.startswith("--")
        ]
        close = difflib.get_close_matches(unknown[0].partition("=")[0], flags, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"See qrmft {arguments.command} --help."
        raise InputError(f"{arguments.command} does not take {unknown[0]}. {advice}")
    return arguments
