"""Every setting of a run, declared once. The flags, a plan's keys and Python's keywords are made from this table."""

from dataclasses import dataclass
from typing import Any, Literal

from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.circuits.options import OPTIONS
from qrmft.codes.ranges import CODE_HELP, M_HELP, R_HELP
from qrmft.encoders.names import ENCODER_HELP, ORDER_HELP


@dataclass(frozen=True)
class Key:
    """One setting of a run.

    Attributes:
        scope: What it applies to. An `axis` of the grid takes several values, and every combination is a point. A
            `sweep` key is for plain sampling, so curves do not take it. A `run` key holds for the whole run, so a
            plan's `[[grid]]` cannot set it.
        help: Its line in `--help`.
        metavar: What stands for its value in `--help`, if not its name.
        default: For an axis, the values that it has unless it is set.
        several: Whether it takes several values, though it is not an axis.
        switch: Whether it is true or false, so that its flag takes no value.
    """

    scope: Literal["axis", "sweep", "run"]
    help: str
    metavar: str | None = None
    default: Any = None
    several: bool = False
    switch: bool = False


KEYS = {
    "code": Key("axis", f"{CODE_HELP} (default: qrm:2,4 qrm:3,6)", default=["qrm:2,4", "qrm:3,6"]),
    "m": Key("axis", M_HELP),
    "r": Key("axis", R_HELP),
    "encoder": Key(
        "axis", f"{ENCODER_HELP} (default: the first two); {ORDER_HELP}", default=["recursive", "row-reduced"]
    ),
    "experiment": Key("axis", f"{', '.join(EXPERIMENTS)} (default: encode)", default="encode"),
    "noise": Key(
        "axis",
        "gate (default), uniform or si1000, with any multiples of p, as in gate,idle=0.1,h=0; "
        "also wait=, bias= and erase=",
        default="gate",
    ),
    "p": Key("axis", "rates, or a log-spaced range low:high:count (default: 1e-4:1e-2:7)", default="1e-4:1e-2:7"),
    "decoder": Key(
        "axis", "fault-search, rm-list, rm-soft, exact-ml, pymatching or an installed one (default: by experiment)"
    ),
    # The axes that only some experiments take, such as `rounds`.
    **{name: Key("axis", option.help) for name, option in OPTIONS.items()},
    "circuit": Key("sweep", "your circuits, in place of a grid", metavar="FILE.stim", several=True),
    "no_postselect": Key("sweep", "for --circuit: a fourth coordinate does not make a detector a flag", switch=True),
    "max_shots": Key("sweep", "a point's shots; alone, exactly this many (default: 1e6)", metavar="N"),
    "max_errors": Key("sweep", "stop a point at this many failures (default: 1000)", metavar="N"),
    "per_qubit": Key("sweep", "also count each logical qubit's failures", switch=True),
    "workers": Key("run", "processes (default: the CPUs this job may use)", metavar="N"),
    "out": Key("run", "save here as it goes; the same command resumes", metavar="FILE"),
    "plot": Key("run", "draw the results", metavar="FILE.png"),
    "scheduler": Key("run", "run on this Dask scheduler", metavar="ADDRESS"),
    "seed": Key("run", "draw repeatable shots", metavar="N"),
    "custom_decoders": Key("run", "functions that return decoders by name", metavar="MODULE:FUNCTION", several=True),
}


def keys_of(*scopes: str) -> list[str]:
    """The names of the settings that have any of these scopes, in the order of the table."""
    return [name for name, key in KEYS.items() if key.scope in scopes]
