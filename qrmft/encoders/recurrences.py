"""The paper's gate-count recurrences, with the corrections listed in docs/paper.md."""

from functools import cache

from qrmft.codes import Code, CodeLike
from qrmft.codes.monomials import count_monomials
from qrmft.encoders.draft import check_state


def recurrence_count(code: CodeLike, state: str | None = None) -> int:
    """The CNOTs that the paper's recurrence gives for the recursive encoder or one of its states.

    The built circuit never has more. It has fewer where the recurrence spends gates that do nothing.

    >>> recurrence_count("qrm:3,6"), recurrence_count("pzqrm:2,7", "zero")
    (176, 332)
    """
    code = Code.parse(code)
    state = check_state(code, state)
    top = max(code.rx, code.punctured - 1) if state == "zero" else code.m - code.rz - 1
    if not code.punctured:
        return _whole(code.rx, top, code.m)
    return _punctured(code.rx, top, code.m, state not in ("zero", "even"))


@cache
def _classical(r: int, m: int) -> int:
    """zeta^c."""
    return count_monomials(m - 1, 0, r) + 2 * _classical(r, m - 1) if m else 0


@cache
def _whole(rx: int, top: int, m: int) -> int:
    """zeta^(0), which is zeta when rx = m - top - 1."""
    if rx < 0 or m == top:
        return _classical(top, m)
    return count_monomials(m - 1, rx, top) + 2 * _whole(rx - 1, top, m - 1)


@cache
def _punctured(rx: int, top: int, m: int, constant: bool) -> int:
    """zeta^(*,0), zeta^* and zeta^(*,c); without the constant row, zeta^(*,0,s) and zeta^(*,s)."""
    if m == 1 or not (top or constant):
        return 0
    if constant and m == top + 1:
        return (1 << top) + _punctured(0, top - 1, top, True) + _classical(top - 1, top)
    copied = count_monomials(m - 1, max(rx, not constant), top)
    return copied + _punctured(rx - 1, top, m - 1, constant) + _whole(rx - 1, min(top, m - 1), m - 1)
