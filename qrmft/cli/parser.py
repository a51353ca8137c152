"""The commands and their flags."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any, NoReturn

from qrmft._inputs import InputError
from qrmft._version import __version__
from qrmft.sweep.keys import ENCODER_NAMES, KEYS, keys_of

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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _add_keys(parser: argparse.ArgumentParser, names: Sequence[str]) -> None:
    parser.add_argument("plan", nargs="?", metavar="PLAN.toml", help="a plan, whose keys are these flags")
    for name in names:
        key = KEYS[name]
        form: dict[str, Any] = {"action": "store_true", "default": None} if key.switch else {"metavar": key.metavar}
        if key.several or key.scope == "axis":
            form |= {"nargs": "+", "action": "extend"}
        parser.add_argument(f"--{name.replace('_', '-')}", help=key.help, **form)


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

    _add_keys(parsers["sweep"], list(KEYS))
    _add_keys(parsers["curve"], keys_of("axis", "run"))
    for name in ("circuits", "faults"):
        _add_keys(parsers[name], [*keys_of("axis"), "custom_decoders"])
    add("circuits", "--out", required=True, metavar="DIR")
    add("curve", "--precision", default=0.15, help="stop when 95%% intervals are this close (default: 0.15)")
    add("curve", "--max-seconds", default=60, help="the sampling budget of each curve (default: 60)")
    add("curve", "--method", default="auto", help="auto (default: exact where small), exact, sampled, strata or tilted")
    add("faults", "--order", help="the highest power of p (default: as far as is affordable)")
    add("info encoder spread", "code", metavar="CODE", help="such as qrm:2,4")
    add("encoder", "--encoder", default="recursive", help=f"{ENCODER_NAMES} (default: recursive)")
    add("spread", "--encoder", nargs="+", default=["recursive", "row-reduced"], help=KEYS["encoder"].help)
    add("encoder spread", "--state", help="zero, plus or even (default: take a message)")
    add("encoder", "--verification", help="with --state: print the verified preparation, by blocks or flags")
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
