"""Where to start on the central path, and when to leave it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import gnepfw as gf
from gnepfw.plugin import LCP, LCPRequest, LCPResult, as_count

from ._path import Array, Path


@dataclass(frozen=True)
class InteriorPoint(gf.LCPSolver):
    """A primal-dual interior point method, dense or sparse, that finishes on the active set.

    max_iterations: the most steps along one path. A thorough solve follows up to three paths.
    """

    max_iterations: int = 100
    sparse: ClassVar[bool] = True
    warm_start: ClassVar[bool] = True
    inexact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        as_count(self.max_iterations, "max_iterations")

    def preference(self, size: int, is_sparse: bool) -> float | None:
        return 2.0

    def solve(self, lcp: LCP, request: LCPRequest) -> LCPResult:
        start = (np.zeros(lcp.size) if request.start is None else request.start).clip(lcp.lower, lcp.upper)
        if request.max_steps is not None:
            return self._few_steps(lcp, start, request, request.max_steps)
        distance = lcp.residual(start)
        if distance <= request.tol:
            return LCPResult(start, gf.LCPStatus.SOLVED)
        # Near a good guess a small margin saves steps; a hard problem needs a wide one and more centering.
        attempts = [(min(1.0, 10 * distance), 0.0), (100.0, 0.1), (1e4, 0.3)]
        results = []
        for margin, centering in attempts if request.thorough else attempts[:1]:
            results.append(self._follow(lcp, _path_from(lcp, start, margin), centering, request))
            if results[-1].status is gf.LCPStatus.SOLVED:
                break
        best = min(results, key=lambda result: lcp.residual(result.z))
        return LCPResult(best.z, best.status, sum(result.iterations for result in results))

    def _few_steps(self, lcp: LCP, start: Array, request: LCPRequest, steps: int) -> LCPResult:
        path = _path_from(lcp, start, 1.0) if request.start_duals is None else Path(lcp, start, request.start_duals)
        for taken in range(1, steps + 1):
            request.checkpoint()
            length = path.advance(0.1)
            if length == 0.0 and taken == 1:
                return LCPResult(start, gf.LCPStatus.STALLED)
            if length < 0.02:
                break  # The linearization is at fault; more steps would only press against the bounds.
        return LCPResult(path.z, gf.LCPStatus.INEXACT, taken, path.duals())

    def _follow(self, lcp: LCP, path: Path, centering: float, request: LCPRequest) -> LCPResult:
        best, least = path.z, lcp.residual(path.z)
        polish_below, short_steps = 1e-6 * path.mean_product, 0
        status = gf.LCPStatus.ITERATION_LIMIT
        for iteration in range(1, self.max_iterations + 1):
            request.checkpoint()
            length = path.advance(centering, correct=centering < 0.3)
            z = path.z.clip(lcp.lower, lcp.upper)
            if (residual := lcp.residual(z)) < least:
                best, least = z, residual
            short_steps = short_steps + 1 if length < 0.02 else 0
            stalled = length == 0.0 or short_steps >= (8 if request.thorough else 4) or path.mean_product < 1e-40
            if least <= request.tol or stalled or 0 < path.mean_product <= polish_below:
                polished = lcp.polish(best, request.tol)
                if polished is not None or least <= request.tol:
                    return LCPResult(best if polished is None else polished, gf.LCPStatus.SOLVED, iteration)
                polish_below = 1e-3 * path.mean_product
            if stalled:
                status = gf.LCPStatus.STALLED
                break
        return LCPResult(best, status, iteration)


def _path_from(lcp: LCP, start: Array, margin: float) -> Path:
    inset = np.minimum(margin, 0.4 * (lcp.upper - lcp.lower))
    z = start.clip(lcp.lower + inset, lcp.upper - inset)
    w = lcp.M @ z + lcp.q
    return Path(lcp, z, (np.maximum(w, 0) + margin, np.maximum(-w, 0) + margin))
