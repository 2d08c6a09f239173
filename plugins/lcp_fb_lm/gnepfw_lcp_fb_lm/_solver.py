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


@dataclass(frozen=True)
class FischerBurmeisterLM(gf.LCPSolver):
    """Levenberg-Marquardt on the Fischer-Burmeister function. At home with singular, degenerate problems.

    From a local minimum that is no solution it starts again at up to `restarts` seeded random points.
    """

    max_iterations: int = 300
    restarts: int = 6
    warm_start: ClassVar[bool] = True

    def __post_init__(self) -> None:
        as_count(self.max_iterations, "max_iterations")
        as_count(self.restarts, "restarts", 0)

    def preference(self, size: int, is_sparse: bool) -> float | None:
        return 1.0 if size <= 1000 else None

    def solve(self, lcp: LCP, request: LCPRequest) -> LCPResult:
        start = np.zeros(lcp.size) if request.start is None else request.start
        results = [self._descend(lcp, start, request)]
        for restart in range(self.restarts if request.thorough else 0):
            if results[-1].status is gf.LCPStatus.SOLVED:
                break
            shift = 10.0 ** (restart % 3) * np.random.default_rng(restart).normal(size=lcp.size)
            results.append(self._descend(lcp, start + shift, request))
        best = min(results, key=lambda result: lcp.residual(result.z))
        return LCPResult(best.z, best.status, sum(result.iterations for result in results))

    def _descend(self, lcp: LCP, start: Array, request: LCPRequest) -> LCPResult:
        def arguments(z: Array) -> tuple[Array, Array, Array]:
            return lcp.M @ z + lcp.q, z - lcp.lower, lcp.upper - z

        z = start.clip(lcp.lower, lcp.upper)
        error = fischer_burmeister(*arguments(z))
        merits, damping = [float(error @ error)], 1e-4
        status, polish_below = gf.LCPStatus.ITERATION_LIMIT, 1e-8 * merits[0]
        while len(merits) <= self.max_iterations:
            request.checkpoint()
            if lcp.residual(inside := z.clip(lcp.lower, lcp.upper)) <= request.tol:
                return LCPResult(inside, gf.LCPStatus.SOLVED, len(merits) - 1)
            merit = merits[-1]
            stalled = len(merits) > 15 and merit > 0.98 * merits[-15]
            if merit <= polish_below or stalled:
                # The last digits come slowly when the problem is degenerate; the active set has them.
                if (polished := lcp.polish(z, request.tol)) is not None:
                    return LCPResult(polished, gf.LCPStatus.SOLVED, len(merits))
                polish_below = 1e-2 * merit
            if stalled:
                status = gf.LCPStatus.STALLED
                break
            direct, through = fischer_burmeister_slopes(*arguments(z))
            step, slope = damped_least_squares(lcp.M, direct, through, error, damping * min(merit**0.5, 1.0))
            length = 1.0
            while length > 1e-6:
                trial = fischer_burmeister(*arguments(z + length * step))
                if trial @ trial <= merit + 1e-4 * length * slope:
                    z, error = z + length * step, trial
                    break
                length /= 2
            damping = min(max(damping * (0.2 if length == 1.0 else 5.0 if length < 0.1 else 1.0), 1e-12), 1e3)
            merits.append(float(error @ error))
        return LCPResult(z.clip(lcp.lower, lcp.upper), status, len(merits) - 1)
