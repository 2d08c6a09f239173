"""A starting point: the proximal point method, with an active-set solve for each step."""

from dataclasses import dataclass, replace

import numpy as np

import gnepfw as gf
from gnepfw.plugin import LCPResult


@dataclass(frozen=True)
class OldLcpLCPSolver(gf.LCPSolver):
    max_iterations: int = 500  # fields become options that users can configure

    warm_start = True  # also: sparse, inexact

    def solve(self, lcp, request):
        z = np.zeros(lcp.size) if request.start is None else request.start
        z, weight = z.clip(lcp.lower, lcp.upper), 1.0
        for iteration in range(self.max_iterations):
            request.checkpoint()  # raises when the user's time is up
            if lcp.residual(z) <= request.tol:
                return LCPResult(z, gf.LCPStatus.SOLVED, iteration)
            proximal = replace(lcp, M=lcp.M + weight * np.eye(lcp.size), q=lcp.q - weight * z)
            step = proximal.polish(z, request.tol / 10)
            if step is None:
                weight = min(4 * weight, 1e8)
            else:
                z, weight = step, max(weight / 3, 1e-6)
        return LCPResult(z, gf.LCPStatus.ITERATION_LIMIT, self.max_iterations)
