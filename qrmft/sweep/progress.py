"""A progress bar on a terminal, and an occasional line in a log or a notebook."""

import datetime
import sys
import time
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

_LINE_SECONDS = 15


class Meter:
    def __init__(self, enabled: bool) -> None:
        self._enabled, self._started = enabled, time.monotonic()
        self._printed = self._started
        self._bar = Progress(
            BarColumn(bar_width=24),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, force_jupyter=False),
            transient=True,
            disable=not (enabled and sys.stderr.isatty()),
        )
        self._task = self._bar.add_task("starting; the first run also compiles the decoders", total=1)

    def __enter__(self) -> "Meter":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, text: str, seconds_left: float | None) -> None:
        now = time.monotonic()
        share = 0.0
        if seconds_left is not None:
            share = (now - self._started) / (now - self._started + seconds_left + 1e-9)
            text += f", about {datetime.timedelta(seconds=round(min(seconds_left, 1e9)))} left"
        self._bar.update(self._task, completed=share, description=text)
        if self._enabled and self._bar.disable and now - self._printed > max(_LINE_SECONDS, (now - self._started) / 20):
            self._printed = now
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)
