"""Block principal pivoting: guess which bounds hold, solve one linear system, correct the guess."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Mask, Vector
from .factorization import Solve

if TYPE_CHECKING:
    from .interface import LCP

# Added to the diagonal of a matrix whose entries are about 1. Repeated constraints and flat costs then
# give the nearest of their many solutions instead of a singular matrix; refinement removes the bias.
_SHIFT = 1e-10


class Basis(NamedTuple):
    """A solution, which entries are off their bounds, and the factorization that gave it."""

    z: Vector
    free: Mask
    solve: Solve
    factorizations: int


def pivot_blocks(
    lcp: LCP, start: Vector, tol: float, tries: int, checkpoint: Callable[[], None] | None = None
) -> Basis | None:
    """Solve on the active set that `start` suggests, changing it at most `tries` times.

    Very fast near a solution and on most well-behaved problems, but it can cycle: then it gives up.
    """
    M, q, lower, upper = lcp.M, lcp.q, lcp.lower, lcp.upper
    z, w = start, M @ start + q
    seen = set()
    for _ in range(tries):
        if checkpoint is not None:
            checkpoint()
        target = z - w
        at_lower, at_upper = target <= lower, target >= upper
        key = at_lower.tobytes() + at_upper.tobytes()
        if key in seen:
            return None
        seen.add(key)
        free = ~(at_lower | at_upper)
        solve = lcp.factorize(_SHIFT, free)
        if solve is None:
            return None
        z = start.copy()
        np.copyto(z, lower, where=at_lower)
        np.copyto(z, upper, where=at_upper)
        z -= solve(M @ z + q)
        w = M @ z + q
        previous = np.inf
        for _ in range(5):
            z -= solve(w)
            w = M @ z + q
            error = np.abs(np.minimum(np.maximum(w, z - upper), z - lower)).max()
            if error <= tol:
                return Basis(np.minimum(np.maximum(z, lower), upper), free, solve, len(seen))
            if not (error < 0.5 * previous and np.abs(w * free).max() >= 0.5 * error):
                break
            previous = error
    return None
