"""Checks on what users type and save, and the errors that every layer reports to them."""

import codecs
import difflib
import functools
import inspect
import itertools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, TypeVar, cast

PathLike = str | os.PathLike[str]
F = TypeVar("F", bound=Callable[..., Any])
MOST_VALUES = 100_000
MOST_BYTES = 1_000_000_000


class InputError(ValueError):
    """A value the user must change. The message gives the value, the rule and the remedy."""


class WorkerError(RuntimeError):
    """A job raised an error, or kept killing its workers."""


class QrmftWarning(UserWarning):
    """Something that bears on a result but does not stop it."""


def brief(value: object) -> str:
    """A value as it may stand in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def choose(value: object, options: Iterable[str], what: str) -> str:
    """The option that `value` spells, in any letter case and with `_` for `-`.

    >>> choose("Row_Reduced", ["recursive", "row-reduced"], "encoder")
    'row-reduced'
    """
    known = {option.lower().replace("_", "-"): option for option in options}
    spelled = str(value).strip().lower().replace("_", "-")
    if spelled in known:
        return known[spelled]
    close = difflib.get_close_matches(spelled[:80], known, n=1)
    guess = f" Did you mean {known[close[0]]}?" if close else ""
    raise InputError(f"{brief(value)} is not a known {what}.{guess} Choose from: {', '.join(known.values())}.")


def whole_number(value: object, what: str, *, least: int = 1, most: int = 2**63 - 1) -> int:
    """An integer, also when written as `1e6` or held in a numpy scalar."""
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or not least <= number <= most or number != number.to_integral_value():
        top = f"{most:,}" if most < 1e18 else "9e18"
        raise InputError(f"{what} is {brief(value)}; it must be a whole number from {least} to {top}.")
    return int(number)


def real_number(value: object, what: str, *, most: float = math.inf) -> float:
    """A finite number from 0 to `most`, rounded to the six digits that Stim's text keeps."""
    try:
        readable = isinstance(value, str | numbers.Real) and not isinstance(value, bool)
        number = float(str(value)) if readable else math.nan
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and 0 <= number <= most):
        rule = f"from 0 to {most:g}" if math.isfinite(most) else "of 0 or more"
        raise InputError(f"{what} is {brief(value)}; it must be a number {rule}, written like 0.001 or 1e-3.")
    return abs(float(f"{number:.6g}"))


def switch(value: object, what: str) -> bool:
    if str(value) not in ("True", "False") or isinstance(value, str):
        raise InputError(f"{what} is {brief(value)}; it must be true or false, without quotes.")
    return bool(value)


def listed(value: Any, what: str, *, empty: bool = False) -> list[Any]:
    """Several values as a list, and one as a list of one. Text, a table and a circuit each count as one."""
    one = isinstance(value, str | bytes | Mapping) or hasattr(value, "num_qubits") or getattr(value, "ndim", 1) == 0
    values = [value] if one or not isinstance(value, Iterable) else list(itertools.islice(value, MOST_VALUES + 1))
    if len(values) > MOST_VALUES:
        raise InputError(f"{what} has more than {MOST_VALUES:,} values. Give fewer.")
    if not (values or empty):
        raise InputError(f"{what} is an empty list. Give at least one value, or leave it out.")
    return values


def whole_numbers(value: object, what: str) -> list[int]:
    return [whole_number(item, f"An entry of {what}", least=0) for item in listed(value, what, empty=True)]


def as_path(value: object, what: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fsdecode(value):
        raise InputError(f"{what} is {brief(value)}; it must be a file name.")
    return Path(os.path.expanduser(os.fsdecode(value)))


def keywords(names: Iterable[str]) -> Callable[[F], F]:
    """Let a function's `**` parameter take just these keywords, and show them in its signature."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        more = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
        signature = signature.replace(parameters=own + more)

        @functools.wraps(function)
        def checked(*arguments: Any, **settings: Any) -> Any:
            for name in settings.keys() - signature.parameters.keys():
                guess = "".join(f" Did you mean {c}?" for c in difflib.get_close_matches(name, signature.parameters, 1))
                raise TypeError(f"{function.__name__}() takes no keyword {name!r}.{guess}")
            return function(*arguments, **settings)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return cast(F, checked)

    return decorate


def split_settings(text: str, keys: Iterable[str], what: str) -> dict[str, str]:
    """The `key=value` terms that follow the name in `name,key=value,...`."""
    settings: dict[str, str] = {}
    keys = list(keys)
    for term in text.split(",")[1:]:
        key, equals, value = term.partition("=")
        if not equals:
            raise InputError(f"{term!r} in {what} {text!r} is not key=value. The keys are: {', '.join(keys)}.")
        key = choose(key, keys, f"{what} setting")
        if key in settings:
            raise InputError(f"{what} {text!r} sets {key} twice. Keep one.")
        settings[key] = value
    return settings


def decode_text(data: bytes) -> str:
    """Text with plain newlines, however an editor or a spreadsheet encoded it.

    Bytes that are not UTF-8 become U+FFFD, so that a reader can refuse them where they matter.
    """
    head = data[:200].rstrip(b"\0")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head[1::2].count(0) > len(head) / 3 > head[::2].count(0):
        encoding = "utf-16-le"
    elif head[::2].count(0) > len(head) / 3 > head[1::2].count(0):
        encoding = "utf-16-be"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace")
    for odd, plain in (("\ufeff", ""), ("\0", ""), ("\x1a", ""), ("\xa0", " "), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(odd, plain)
    return text


def read_text(path: PathLike, most_bytes: int = MOST_BYTES) -> str:
    """The text of a user's file. A pipe or a device has no size, so it is read only up to the limit."""
    try:
        with as_path(path, "The path").open("rb") as file:
            size, parts = os.fstat(file.fileno()).st_size, []
            while size <= most_bytes and (part := file.read(1 << 24)):
                parts.append(part)
                size = max(size, sum(map(len, parts)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if size > most_bytes:
        raise InputError(
            f"{path} is larger than {most_bytes / 1e6:,.0f} MB, the limit for such a file. Check the path."
        )
    return decode_text(b"".join(parts))
