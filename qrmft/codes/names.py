"""The ways in which people name a code, each brought to (family, r, m, s)."""

import re

from qrmft._inputs import InputError

Parameters = tuple[str, int, int, int | None]
NICKNAMES: dict[str, Parameters] = {
    "steane": ("pqrm", 1, 3, None),
    "tesseract": ("qrm", 2, 4, None),
    "tetrahedral": ("pzqrm", 1, 4, None),
}
_NUMBERS = r"(\d{1,9}),(\d{1,9})(?:,(\d{1,9}))?"
_OURS = re.compile(rf"([a-z]+)(?::{_NUMBERS}|\({_NUMBERS}\))")
_SIZES = re.compile(rf"(.*?) ?\[\[{_NUMBERS}\]\]")


def read_name(name: object) -> tuple[Parameters | None, tuple[int, ...]]:
    """The parameters that a name gives, and any [[n,k,d]] or [[n,k]] that it states. One of the two is there."""
    text = re.sub(r"\s*([:,()\[\]])\s*", r"\1", str(name).strip().lower()) if isinstance(name, str) else ""
    sizes: tuple[int, ...] = ()
    if match := _SIZES.fullmatch(text):
        text, sizes = match[1], tuple(int(number) for number in match.groups()[1:] if number)
        if not text:
            return None, sizes
    if (nickname := text.removesuffix(" code")) in NICKNAMES:
        return NICKNAMES[nickname], sizes
    if match := _OURS.fullmatch(text):
        r, m, *s = (int(number) for number in match.groups()[1:] if number)
        return (match[1], r, m, s[0] if s else None), sizes
    raise InputError(
        f"{name!r:.80} is not a code name. Write family:r,m, such as qrm:2,4, or QRM(2,4), or [[16,6,4]], "
        f"or one of: {', '.join(NICKNAMES)}."
    )
