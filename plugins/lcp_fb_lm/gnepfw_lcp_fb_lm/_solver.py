"""Least squares on the Fischer-Burmeister equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

import gnepfw as gf
from gnepfw.plugin import (
    LCP,
    LCPRequest,
    LCPResult,
    as_count,
    damped_least_squares,
    fischer_burmeister,
    fischer_burmeister_slopes,
)

Array = NDArray[np.float64]

_PREFERENCE = 1.0  # last of the bundled solvers: the slowest, and the most forgiving
_LARGEST = 1000  # unknowns: each of its many iterations forms and factorizes dense normal equations
_RESTART_SPREADS = (1.0, 10.0, 100.0)  # in turn: a balanced solution is usually near 1, but can be far out
_FIRST_DAMPING = 1e-4  # the middle of the SLCP paper's range, 1e-5 to 1e-3
_DAMPING_FACTOR = 5.0  # the paper's too
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e3  # beyond these the step is already Gauss-Newton's, or the gradient's
_SHORT_STEP = 0.1  # a step that had to be cut this much calls for more damping
_SHORTEST_STEP = 1e-6  # twenty halvings: after those, more damping is the better remedy
_ARMIJO = 1e-4  # the usual share of the predicted decrease: nearly any descent passes
_PATIENCE, _LEAST_GAIN = 15, 0.98  # a merit that falls under 2% in so many steps is at a local minimum
# Of the merit, which is a square: try the active set after four digits, and again after each further one.
_FIRST_POLISH, _NEXT_POLISH = 1e-8, 1e-2


@dataclass(frozen=True)
class FischerBurmeisterLM(gf.LCPSolver):
    """Levenberg-Marquardt on the Fischer-Burmeister function. At home with singular, degenerate problems.

    max_iterations: the most steps from one start.
    restarts: how many seeded random starts to try after a local minimum that is no solution.
    """

    max_iterations: int = 300
    restarts: int = 6
    warm_start: ClassVar[bool] = True

    def __post_init__(self) -> None:
        as_count(self.max_iterations, "max_iterations")
        as_count(self.restarts, "restarts", 0)

    def preference(self, size: int, is_sparse: bool) -> float | None:
        return _PREFERENCE if size <= _LARGEST else None

    def solve(self, lcp: LCP, request: LCPRequest) -> LCPResult:
        start = np.zeros(lcp.size) if request.start is None else request.start
        results = [self._descend(lcp, start, request)]
        for restart in range(self.restarts if request.thorough else 0):
            if results[-1].status is gf.LCPStatus.SOLVED:
                break
            spread = _RESTART_SPREADS[restart % len(_RESTART_SPREADS)]
            shift = spread * np.random.default_rng(restart).normal(size=lcp.size)
            results.append(self._descend(lcp, start + shift, request))
        best = min(results, key=lambda result: lcp.residual(result.z))
        return LCPResult(best.z, best.status, sum(result.iterations for result in results))

    def _descend(self, lcp: LCP, start: Array, request: LCPRequest) -> LCPResult:
        def arguments(z: Array) -> tuple[Array, Array, Array]:
            return lcp.M @ z + lcp.q, z - lcp.lower, lcp.upper - z

        z = start.clip(lcp.lower, lcp.upper)
        error = fischer_burmeister(*arguments(z))
        merits, damping = [float(error @ error)], _FIRST_DAMPING
        status, polish_below = gf.LCPStatus.ITERATION_LIMIT, _FIRST_POLISH * merits[0]
        while len(merits) <= self.max_iterations:
            request.checkpoint()
            if lcp.residual(inside := z.clip(lcp.lower, lcp.upper)) <= request.tol:
                return LCPResult(inside, gf.LCPStatus.SOLVED, len(merits) - 1)
            merit = merits[-1]
            stalled = len(merits) > _PATIENCE and merit > _LEAST_GAIN * merits[-_PATIENCE]
            if merit <= polish_below or stalled:
                # The last digits come slowly when the problem is degenerate; the active set has them.
                if (polished := lcp.polish(z, request.tol)) is not None:
                    return LCPResult(polished, gf.LCPStatus.SOLVED, len(merits))
                polish_below = _NEXT_POLISH * merit
            if stalled:
                status = gf.LCPStatus.STALLED
                break
            direct, through = fischer_burmeister_slopes(*arguments(z))
            step, slope = damped_least_squares(lcp.M, direct, through, error, damping * min(merit**0.5, 1.0))
            length = 1.0
            while length > _SHORTEST_STEP:
                trial = fischer_burmeister(*arguments(z + length * step))
                if trial @ trial <= merit + _ARMIJO * length * slope:
                    z, error = z + length * step, trial
                    break
                length /= 2
            if length == 1.0:
                damping = max(damping * (1 / _DAMPING_FACTOR), _LEAST_DAMPING)
            elif length < _SHORT_STEP:
                damping = min(damping * _DAMPING_FACTOR, _MOST_DAMPING)
            merits.append(float(error @ error))
        return LCPResult(z.clip(lcp.lower, lcp.upper), status, len(merits) - 1)
