"""What the study's figures and tables share."""

import math
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import qrmft

ROOT = Path(__file__).parent.parent
DATA, PLOTS = ROOT / "data", ROOT / "plots"
PAIR = ["recursive", "row-reduced"]


def sizes(code: str) -> str:
    return str(qrmft.Code.parse(code)).split()[1]


def figure(rows: int, columns: int, width: float = 4.4, height: float = 3.7, **options: Any) -> tuple[Figure, Any]:
    page = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return page, page.subplots(rows, columns, **options)


def without_legend(data: Any, ax: Any) -> None:
    """For panels that share one legend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A legend of")
        if legend := qrmft.plot_rates(data, ax, thresholds=False).get_legend():
            legend.remove()


def save(page: Figure, name: str) -> None:
    page.savefig(PLOTS / f"{name}.png", dpi=120)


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


def measured(point: dict[str, Any], unit: str = "") -> str:
    """A record's rate with its interval."""
    rate, low, high = (point[key + unit] for key in ("rate", "low", "high"))
    if not rate or point["kind"] == "bound":
        return f"{low:.2g} to {high:.2g}, a bound" if low else f"< {high:.2g}"
    power = math.floor(math.log10(rate))
    return f"{rate / 10**power:.2f} [{low / 10**power:.2f}, {high / 10**power:.2f}]e{power}"
