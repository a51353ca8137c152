"""Checks on what users type and save, and the errors that every layer reports to them."""

import codecs
import difflib
import math
import numbers
import os
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path

PathLike = str | os.PathLike[str]


class InputError(ValueError):
    """A value the user must change. The message gives the value, the rule and the remedy."""


class WorkerError(RuntimeError):
    """A job raised an error, or kept killing its workers."""


class QrmftWarning(UserWarning):
    """Something that bears on a result but does not stop it."""


def choose(value: object, options: Iterable[str], what: str) -> str:
    """The option that `value` spells, in any letter case and with `_` for `-`.

    >>> choose("Row_Reduced", ["recursive", "row-reduced"], "encoder")
    'row-reduced'
    """
    known = {option.lower().replace("_", "-"): option for option in options}
    spelled = str(value).strip().lower().replace("_", "-")
    if spelled in known:
        return known[spelled]
    close = difflib.get_close_matches(spelled, known, n=1)
    guess = f" Did you mean {known[close[0]]}?" if close else ""
    raise InputError(f"{value!r} is not a known {what}.{guess} Choose from: {', '.join(known.values())}.")


def whole_number(value: object, what: str, *, least: int = 1) -> int:
    """An integer, also when written as `1e6` or held in a numpy scalar."""
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or number != number.to_integral_value() or not least <= number < 2**63:
        raise InputError(f"{what} is {value!r}; it must be a whole number from {least} to 9e18.")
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
        raise InputError(f"{what} is {value!r}; it must be a number {rule}, written like 0.001 or 1e-3.")
    return abs(float(f"{number:.6g}"))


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


def read_text(path: PathLike) -> str:
    """The text of a user's file."""
    try:
        return decode_text(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
