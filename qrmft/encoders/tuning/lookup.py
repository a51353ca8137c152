"""Tuned circuits and their failure."""

import functools

from qrmft._inputs import InputError
from qrmft.codes import Code
from qrmft.encoders.draft import Draft, check_state
from qrmft.encoders.tuning.score import leading_term, rank
from qrmft.encoders.tuning.starts import rivals
from qrmft.encoders.tuning.target import Target

MOST_M = 7


@functools.cache
def tuned(code: Code, state: str | None) -> Draft:
    """The circuit with the least failure found; ties go to fewer CNOTs, then fewer layers."""
    if code.m > MOST_M:
        raise InputError(f"{code.name} has m = {code.m}, and tuned serves m up to {MOST_M}. Use optimized.")
    target = Target.of(code, check_state(code, state))
    return min(rivals(target), key=lambda draft: rank(target, draft))


def leading_failure(code: Code, state: str | None, draft: Draft) -> tuple[int, float | None]:
    """(power, coefficient) of the failure at low p; (3, None) if there is no term in p or p^2."""
    return leading_term(*rank(Target.of(code, state), draft)[:2])
