"""What an LCP solver is given, and what it returns."""

from __future__ import annotations

import enum
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._errors import GnepError
from .._types import Mask, Matrix, Vector
from .active_set import pivot_blocks
from .factorization import Factorizer, Solve


@dataclass(eq=False, slots=True)
class LCP:
    """Find z in [lower, upper] where w = M z + q is zero, or pushes z against the bound that it is on.

    That is, w >= 0 where z = lower, and w <= 0 where z = upper. Bounds may be infinite or equal.
    `M` is an ndarray or a `scipy.sparse.csc_array`. Solvers must not change any of the arrays.
    """

    M: Matrix
    q: Vector
    lower: Vector
    upper: Vector
    _factorizer: Factorizer = field(default_factory=Factorizer, repr=False)

    @property
    def size(self) -> int:
        return len(self.q)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.M, np.ndarray)

    def residual(self, z: Vector) -> float:
        """The largest entry of the natural residual: zero exactly at a solution, infinite for NaN."""
        w = self.M @ z + self.q
        largest = float(np.abs(np.minimum(np.maximum(w, z - self.upper), z - self.lower)).max(initial=0.0))
        return largest if largest == largest else np.inf

    def factorize(self, diagonal: Vector | float, free: Mask | None = None) -> Solve | None:
        """A function that solves with `M + diag(diagonal)`, or None if that matrix is singular.

        With `free`, only those rows and columns take part, and the other entries of a result are zero.
        """
        return self._factorizer.factorize(self.M, diagonal, free)

    def polish(self, z: Vector, tol: float) -> Vector | None:
        """A solution to within `tol` on the active set that `z` suggests or one near it, if there is one."""
        found = pivot_blocks(self, z, tol, 3)
        return None if found is None else found.z


def _never_stop() -> None:
    return None


@dataclass(frozen=True, slots=True)
class LCPRequest:
    """How to solve one LCP. Later versions may add fields."""

    tol: float = 1e-9  # on `LCP.residual`
    start: Vector | None = None  # a guess, for solvers that declare `warm_start`
    checkpoint: Callable[[], None] = _never_stop  # call it every iteration: it raises when time is up
    thorough: bool = True  # if False, the caller has other remedies: give up early, without restarts
    # For solvers that declare `inexact`: stop after `max_steps` interior steps from `start` and
    # `start_duals`, and return the interior point reached, with its duals.
    max_steps: int | None = None
    start_duals: tuple[Vector, Vector] | None = None


class LCPStatus(enum.Enum):
    """Why an LCP solver stopped. Only SOLVED says anything about the problem."""

    SOLVED = "solved"
    INEXACT = "inexact"  # it took the `max_steps` that were asked for
    RAY = "ray"  # pivoting ended on a ray, which does not prove that there is no solution
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    PLUGIN_ERROR = "plugin_error"  # set by the core: the solver raised, or claimed a wrong answer

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False, slots=True)
class LCPResult:
    """A solver's last point. The core checks it, whatever the status claims."""

    z: Vector
    status: LCPStatus
    iterations: int = 0
    duals: tuple[Vector, Vector] | None = None  # (v, u) >= 0 of the lower and upper bounds; w = v - u


class LCPSolver(ABC):
    """Solves box-constrained LCPs. Keep settings on the object, and nothing that changes in a solve."""

    sparse: ClassVar[bool] = False  # takes a sparse M; otherwise the core makes it dense first
    warm_start: ClassVar[bool] = False  # makes use of `request.start`
    inexact: ClassVar[bool] = False  # honours `request.max_steps` and `request.start_duals`

    @abstractmethod
    def solve(self, lcp: LCP, request: LCPRequest) -> LCPResult:
        """Return the best point found and why the search stopped. Do not raise on failure."""

    def preference(self, size: int, is_sparse: bool) -> float | None:
        """The place in the order that "auto" tries, highest first; None keeps the solver out of it."""
        return 0.0 if self.sparse or size <= 2000 else None


def require_dense_room(size: int, who: str, remedy: str) -> None:
    """Refuse dense work that would not fit in memory, before any of it is allocated."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        memory = 8 << 30
    needed = 8 * 8 * size**2  # a dense method holds about eight matrices of this size
    if needed > memory:
        raise GnepError(
            f"{who} works on dense matrices, and {size:,} unknowns would need about {needed / 2**30:,.0f} GB "
            f"of memory; {remedy}"
        )
