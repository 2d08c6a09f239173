"""Block principal pivoting: guess which bounds hold, solve one linear system, correct the guess."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Mask, Vector, largest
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

    Very fast near a solution and on most well-behaved problems, but it can cycle or wander. It gives up
    when the number of wrong guesses stops falling.
    """
    M, q, lower, upper = lcp.M, lcp.q, lcp.lower, lcp.upper
    target = start - (M.dot(start) + q)
    at_lower, at_upper = target <= lower, target >= upper
    fewest, patience, careful = len(q) + 1, 0, False
    for count in range(1, tries + 1):
        if checkpoint is not None:
            checkpoint()
        free = ~(at_lower | at_upper)
        solve = lcp.factorize(_SHIFT, free)
        if solve is None:
            return None
        z = start.copy()
        np.putmask(z, at_lower, lower)
        np.putmask(z, at_upper, upper)
        z -= solve(M.dot(z) + q)
        w = M.dot(z) + q
        previous, refined = np.inf, False
        for _ in range(6):
            error = largest(np.abs(np.minimum(np.maximum(w, z - upper), z - lower)))
            if error <= tol and refined:
                return Basis(np.minimum(np.maximum(z, lower), upper), free, solve, count)
            # Refine only while it is the linear solve, and not the guess, that may be at fault.
            if not (error <= tol or (error < 0.5 * previous and 1e3 * largest(np.abs(w * free)) >= error)):
                break
            z -= solve(w)
            w = M.dot(z) + q
            previous, refined = error, True
        target = z - w
        # A variable that is pushed off one bound is set free, even if the push would reach the other.
        to_lower, to_upper = (target <= lower) & (free | at_lower), (target >= upper) & (free | at_upper)
        wrong = np.count_nonzero((to_lower | to_upper) == free)
        fewest, patience = (wrong, 0) if wrong < fewest else (fewest, patience + 1)
        if not wrong or patience > 3:
            return None
        careful = careful or patience > 0
        if careful and ((to_lower | to_upper) & free).any():
            # Changing everything at once overshoots: first bring the free variables back inside.
            to_lower, to_upper = to_lower | at_lower, to_upper | at_upper
        at_lower, at_upper = to_lower, to_upper
    return None
