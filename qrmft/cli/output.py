"""Printing."""

import json
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from qrmft._inputs import QrmftWarning


def print_table(rows: Sequence[Mapping[str, object]], title: str = "") -> None:
    """Numbers are never cut short to fit: a table takes the width it needs."""
    if title:
        print(title)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(str(row.get(key, "")) for key in columns))
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, force_jupyter=False, width=1000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()) + "\n")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1))


def note(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, QrmftWarning, stacklevel=1)
