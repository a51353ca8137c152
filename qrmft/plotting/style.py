"""Looks that survive greyscale, and text that stays text."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import Text

from qrmft._inputs import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
MARKERS = "osD^PXph*<>"
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++")
LINES: dict[str, Any] = {
    "recursive": "-",
    "row-reduced": "--",
    "optimized": ":",
    "naive": "-.",
    "tuned": (0, (1, 1, 4, 1)),
}


def axes_or_new(ax: Axes | None) -> Axes:
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(f"ax is of type {type(ax).__name__}. Pass one matplotlib Axes, or leave it out.")
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def as_plain_text(text: Text) -> Text:
    """Names come from users' files, where a dollar sign does not open a formula."""
    text.set(parse_math=False, usetex=False)
    return text


def set_title(ax: Axes, text: str, width: int = 70) -> None:
    as_plain_text(ax.set_title(textwrap.fill(text, width), fontsize=10))
