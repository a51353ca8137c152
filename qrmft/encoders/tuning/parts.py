"""Pieces of a kernel that Python never calls."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def part(function: F) -> F:
    """With no entry from Python and no reference counts, the search compiles in about half the time.

    A part cannot allocate. The kernel's file must import each file of parts, so that its cache notices their edits.
    """
    return cast(F, register_jitable(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")(function))
