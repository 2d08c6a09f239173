"""Block principal pivoting as an LCP solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..plugin import LCP, LCPRequest, LCPResult, LCPSolver, as_count

_PREFERENCE = 10.0  # above the bundled solvers, which take 1 to 3: when it works, it is several times as fast


@dataclass(frozen=True)
class ActiveSet(LCPSolver):
    """Guesses which bounds hold, solves one linear system, and corrects the guess.

    Very fast near a solution and on well-behaved problems, but it can cycle, and then gives up.

    max_factorizations: how many guesses to try at most.
    """

    max_factorizations: int = 40
    sparse: ClassVar[bool] = True
    warm_start: ClassVar[bool] = True
    fails_fast: ClassVar[bool] = True

    def __post_init__(self) -> None:
        as_count(self.max_factorizations, "max_factorizations")

    def preference(self, size: int, is_sparse: bool) -> float | None:
        return _PREFERENCE

    def solve(self, lcp: LCP, request: LCPRequest) -> LCPResult:
        start = np.zeros(lcp.size) if request.start is None else request.start
        return lcp.pivot(start, request, self.max_factorizations)
