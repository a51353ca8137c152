"""Argument parsing and printing. Each command loads only the layers it needs."""

import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from qrmft._inputs import InputError, QrmftWarning, WorkerError
from qrmft.cli.parser import COMMANDS, parse

__all__ = ["main"]


class _Stopped(KeyboardInterrupt):
    """A signal asked the command to end."""


def _stop(number: int, _frame: Any) -> None:
    # Further signals wait, so that the counts in hand can be saved.
    for other in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(other, signal.SIG_IGN)
    raise _Stopped(number)


def _show(message: Warning | str, *_details: Any, **_more: Any) -> None:
    print(f"qrmft: note: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print("qrmft: " + " ".join(str(message).split()), file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 2 for bad input, 1 for a run that failed, and 128 + the signal if interrupted."""
    stoppers = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    before = {number: signal.getsignal(number) for number in stoppers}
    try:
        for number in stoppers:
            if number != signal.SIGHUP or before[number] != signal.SIG_IGN:  # nohup stays in force
                signal.signal(number, _stop)
        arguments = parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.simplefilter("default", QrmftWarning)
            warnings.showwarning = _show
            module = importlib.import_module(f"qrmft.cli.{COMMANDS[arguments.command][0]}")
            getattr(module, arguments.command)(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(error, 2)
    except _Stopped as stop:
        return _fail(" ".join(["Interrupted.", *getattr(stop, "__notes__", [])]), 128 + stop.args[0])
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error}. Counts saved before this are safe; fix the cause and run it again.", 1)
    except WorkerError as error:
        return _fail(error, 1)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return 0
