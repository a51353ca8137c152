"""Which circuits are stored, and how long each is searched for."""

import contextlib
import itertools
from collections.abc import Iterator

from qrmft._inputs import InputError
from qrmft.codes import Code
from qrmft.encoders.tuning.lookup import short_work
from qrmft.encoders.tuning.store import name_of

_LONG = {
    "qrm:2,4": 6, "qrm:3,4": 2, "qrm:3,6": 40, "qrm:4,6": 5, "qrm:5,6": 2, "qrm:4,7": 10,
    "pqrm:1,3": 1, "pzqrm:1,4": 2, "pqrm:2,5": 5, "pzqrm:2,6": 5, "pzqrm:2,7": 5, "pqrm:3,7": 6,
}  # fmt: skip
"""The codes of the paper's tables, each with its work in units of 10^8."""
_ALL_UP_TO_M = 4


def catalogue() -> dict[str, tuple[Code, str | None, int]]:
    """(code, state, work) by stored name. Small codes are stored only to spare their users the compiler."""
    jobs: dict[str, tuple[Code, str | None, int]] = {}
    for code in [*map(Code.parse, _LONG), *_small_codes()]:
        for state in (None, "zero", "plus", "even")[: 3 + code.punctured]:
            work = _LONG[code.name] * 10**8 if code.name in _LONG and state != "even" else short_work(code)
            jobs.setdefault(name_of(code, state), (code, state, work))
    return jobs


def _small_codes() -> Iterator[Code]:
    orders = range(_ALL_UP_TO_M + 1)
    for m, family, r, s in itertools.product(orders[1:], ("zqrm", "pzqrm", "rm", "prm"), orders, [None, *orders]):
        with contextlib.suppress(InputError):
            yield Code(family, r, m, s)
