"""Every setting of a run, declared once. The flags, a plan's keys and Python's keywords are made from this table."""

from dataclasses import dataclass
from typing import Any, Literal

from qrmft.circuits.experiments import EXPERIMENTS
from qrmft.circuits.options import OPTIONS
from qrmft.encoders import ENCODERS


@dataclass(frozen=True)
class Key:
    """An `axis` of the grid takes several values. A `sweep` key is for plain sampling, and a `run` key is the whole
    run's, so a plan's `[[grid]]` cannot set it. A `switch` is true or false.
    """

    scope: Literal["axis", "sweep", "run"]
    help: str
    metavar: str | None = None
    default: Any = None
    several: bool = False
    switch: bool = False


ENCODER_NAMES = f"{', '.join(ENCODERS)} or your own FILE.stim or FILE.qasm"
KEYS = {
    "code": Key(
        "axis", "such as qrm:2,4, steane or [[15,1,3]] (default: qrm:2,4 qrm:3,6)", None, ["qrm:2,4", "qrm:3,6"]
    ),
    "encoder": Key(
        "axis",
        f"{ENCODER_NAMES} (default: the first two); row-reduced and naive take a gate order, as in "
        "row-reduced,order=ascending, order=descending or order=random,seed=1",
        None,
        ["recursive", "row-reduced"],
    ),
    "experiment": Key("axis", f"{', '.join(EXPERIMENTS)} (default: encode)", None, "encode"),
    "noise": Key(
        "axis",
        "gate (default), uniform or si1000, with any multiples of p, as in gate,idle=0.1,h=0; also bias= and erase=",
        None,
        "gate",
    ),
    "p": Key("axis", "rates, or a log-spaced range low:high:count (default: 1e-4:1e-2:7)", None, "1e-4:1e-2:7"),
    "decoder": Key(
        "axis", "fault-search, rm-list, rm-soft, exact-ml, pymatching or an installed one (default: by experiment)"
    ),
    **{name: Key("axis", option.help) for name, option in OPTIONS.items()},
    "circuit": Key("sweep", "your circuits, in place of a grid", "FILE.stim", several=True),
    "no_postselect": Key("sweep", "for --circuit: a fourth coordinate does not make a detector a flag", switch=True),
    "max_shots": Key("sweep", "a point's shots; alone, exactly this many (default: 1e6)", "N"),
    "max_errors": Key("sweep", "stop a point at this many failures (default: 1000)", "N"),
    "per_qubit": Key("sweep", "also count each logical qubit's failures", switch=True),
    "workers": Key("run", "processes (default: the CPUs this job may use)", "N"),
    "out": Key("run", "save here as it goes; the same command resumes", "FILE"),
    "plot": Key("run", "draw the results", "FILE.png"),
    "scheduler": Key("run", "run on this Dask scheduler", "ADDRESS"),
    "seed": Key("run", "draw repeatable shots", "N"),
    "custom_decoders": Key("run", "functions that return decoders by name", "MODULE:FUNCTION", several=True),
}


def keys_of(*scopes: str) -> list[str]:
    return [name for name, key in KEYS.items() if key.scope in scopes]
