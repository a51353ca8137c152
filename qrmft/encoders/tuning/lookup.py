"""Tuned circuits and their failure, from the store or else from a short search."""

import functools

from qrmft._inputs import InputError
from qrmft.codes import Code
from qrmft.encoders.draft import Draft, check_state
from qrmft.encoders.tuning.score import leading_term, rank
from qrmft.encoders.tuning.store import stored_draft, stored_score
from qrmft.encoders.tuning.target import Target

MOST_M = 7


@functools.cache
def tuned(code: Code, state: str | None) -> Draft:
    """The circuit with the least failure found; ties go to fewer CNOTs, then fewer layers.

    >>> tuned(Code.parse("pqrm:1,3"), "zero").cost[0]
    8
    """
    if code.m > MOST_M:
        raise InputError(f"{code.name} has m = {code.m}, and tuned serves m up to {MOST_M}. Use optimized.")
    state = check_state(code, state)
    if (draft := stored_draft(code, state)) is None:
        from qrmft.encoders.tuning.search import search

        draft = search(Target.of(code, state), short_work(code))
    for array in (draft.inputs, draft.plus, *draft.layers):
        array.setflags(write=False)
    return draft


def short_work(code: Code) -> int:
    return min(100_000 << 2 * code.m, 100_000_000)


def leading_failure(code: Code, state: str | None, draft: Draft) -> tuple[int, float | None]:
    """(power, coefficient) of any encoder's failure at low p, exactly, under `gate` noise and the best decoder.

    The experiment is `encode`, `zero` or `plus`; `even` is scored as `encode` with the held logical as one more
    check. (3, None) means that there is no term in p or p^2, and says nothing of the rest.

    >>> from qrmft.encoders.recursive import recursive, Shape
    >>> code = Code.parse("qrm:3,6")
    >>> leading_failure(code, "zero", recursive(Shape.of(code, "zero")))
    (1, 60.8)
    """
    state = check_state(code, state)
    return leading_term(*(stored_score(code, state, draft) or rank(Target.of(code, state), draft)[:2]))
