"""Looks that survive greyscale, and saving."""

import textwrap
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from qrmft._inputs import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
MARKERS = "osD^PXph*<>"
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++")
LINES: dict[str, Any] = {"recursive": "-", "row-reduced": "--", "optimized": ":", "naive": "-."}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def set_title(ax: Axes, text: str, width: int = 70) -> None:
    ax.set_title(textwrap.fill(text, width), fontsize=10)


def check_figure_path(path: Path) -> None:
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path} is not a figure's name. End it in .png, .pdf or .svg.")


def save(figure: Figure, path: Path) -> None:
    check_figure_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
