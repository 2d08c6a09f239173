"""Watches the two places where a traced array and a plain one stand for the same memory."""

from __future__ import annotations

import itertools
import sys
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from ._refusals import refusal

SHARED_PLAIN = "a plain array is changed in place by a variable while another name or view refers to it"
SHARED_CONVERTED = "an array is changed in place after np.asarray or the like gave it a second name"
REMEDY = "write `a = a + b`, or make the array with np.zeros_like(v) or v.copy()"


def outside_caller() -> FrameType:
    """The frame from which the tracer was entered."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    return frame


class Aliases:
    def __init__(self) -> None:
        self.loans: list[tuple[Callable[[], Any], Any]] = []
        self.stale: dict[int, tuple[weakref.ref[Any], Any]] = {}
        self._keys = itertools.count()

    def lend(self, ids: Any, copy: Any) -> None:
        """NumPy takes `copy` for the traced array itself, so while it lives neither may change."""
        copy.flags.writeable = False
        self.loans.append((weakref.ref(copy), ids))

    def freeze(self, ids: Any) -> None:
        """As `lend`, for a borrower whose end cannot be seen."""
        self.loans.append((lambda: ids, ids))

    def check_write(self, ids: Any) -> None:
        if self.loans:
            self.loans = [loan for loan in self.loans if loan[0]() is not None]
            if any(np.may_share_memory(ids, lent) for _, lent in self.loans):
                raise refusal(SHARED_CONVERTED, REMEDY)

    def supersede(self, plain: Any) -> None:
        """`plain += v` cannot store v, and binds the name to a traced result instead.

        That is exact if the statement drops the last reference. Otherwise the array stays in `stale`, full of NaN,
        so that whatever is computed from it can be recognized.
        """
        owner = plain
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        key = next(self._keys)
        frame = outside_caller()
        statement = (id(frame), frame.f_lineno)

        def dropped(_: object) -> None:
            now = sys._getframe().f_back
            if now is not None and (id(now), now.f_lineno) == statement:
                self.stale.pop(key, None)

        self.stale[key] = (weakref.ref(owner, dropped), owner.copy())
        plain[...] = np.nan

    def check_numbers(self, values: Any) -> None:
        if self.stale and np.isnan(values).any():
            raise refusal(SHARED_PLAIN, REMEDY)

    def restore(self) -> None:
        """Give the user's arrays their numbers back."""
        for reference, values in reversed(list(self.stale.values())):
            if (owner := reference()) is not None:
                owner[...] = values
