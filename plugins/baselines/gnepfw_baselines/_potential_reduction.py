"""The interior point method of Dreves, Facchinei, Kanzow and Sagratella (2011), reimplemented."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gnepfw as gf
from gnepfw.plugin import KKTSystem, Point, Run, Step, as_positive

Array = NDArray[np.float64]

_MARGIN, _NARROW_MARGIN = 1.0, 1e-4  # of the start from its bounds; the second if the model is undefined at the first
_SLACK_ROOM = 5.0  # G + w must start positive, and clearly so
_SHIFT = 1e-10  # on the diagonal, so that repeated equalities leave the matrix nonsingular
_TO_BOUNDARY = 0.995  # the usual share of the way: long steps, with every gap still positive
_LEAST_DECREASE = 1e-3  # of the potential, a logarithm, in a full step: nearly any descent passes
_ROUNDING = 1e-12  # a step length or residual below which only rounding is left
_TINY = 1e-300  # keeps the logarithm finite at a solution


@dataclass(frozen=True)
class PotentialReduction(gf.Algorithm):
    """Newton steps on `H = (F, G + w, lambda w) = centering mu (0, 1, 1)`, damped by a potential function.

    Unlike the original it keeps x strictly inside its bounds, where models are defined, and takes
    equalities as they are.

    centering: the share of the mean product that each step aims to keep. More is safer, and slower.
    start: the first value of every multiplier and slack.
    differentiator: the source of derivatives.
    """

    centering: float = 0.1
    start: float = 10.0
    differentiator: Any = "auto"

    def __post_init__(self) -> None:
        as_positive(self.centering, "centering")
        as_positive(self.start, "start")

    def iterate(self, run: Run) -> Iterator[Step]:
        system, pairs = run.system, _Pairs(run.system)
        z: Array = np.concatenate([run.start.x, self.start * ~system.pricing.equality], dtype=float)
        point = system.point(system.inside(z, _MARGIN))
        point = point if point.finite else system.point(system.inside(z, _NARROW_MARGIN))
        gaps = pairs.sign * (point.z[pairs.index] - pairs.bound)
        duals = np.where(pairs.is_slack, np.maximum(self.start, _SLACK_ROOM + point.value[pairs.index]), self.start)
        potential, mean = pairs.potential(point, gaps, duals)
        while point.finite:
            lcp = system.linearize(point)
            aimed = self.centering * mean / gaps
            right = np.bincount(pairs.index, pairs.sign * aimed - self.centering * mean * pairs.is_slack, lcp.size)
            diagonal = np.bincount(pairs.index, duals / gaps, lcp.size).astype(float) + _SHIFT
            solve = lcp.factorize(diagonal, lcp.lower < lcp.upper)
            if solve is None:
                return
            step = solve(right - lcp.q)
            if lcp.is_sparse:
                step += solve(right - lcp.q - lcp.M @ step - diagonal * step)
            d_gaps = pairs.sign * step[pairs.index]
            d_duals = aimed - duals - duals / gaps * d_gaps
            shrink = max((-d_gaps / gaps).max(initial=0), (-d_duals / duals).max(initial=0))
            length = _TO_BOUNDARY / max(_TO_BOUNDARY, shrink)
            while True:
                run.checkpoint()
                trial = system.point(system.clip(point.z + length * step[: system.size]))
                moved = (gaps + length * d_gaps, duals + length * d_duals)
                reached, next_mean = pairs.potential(trial, *moved)
                if reached < potential - _LEAST_DECREASE * length:
                    break
                length /= 2
                if length < _ROUNDING:
                    # Rounding ends the path before a degenerate solution is sharp; its active set is known.
                    if (last := lcp.polish(np.zeros(lcp.size), _ROUNDING)) is not None:
                        point = system.point(system.clip(point.z + last[: system.size]))
                        yield from [Step(point, 1.0, "crossover")] * point.finite
                    return
            point, (gaps, duals), potential, mean = trial, moved, reached, next_mean
            yield Step(point, length, "potential_reduction")


class _Pairs:
    """Every finite bound on z pairs a gap with a dual. For a multiplier, the dual is the slack w."""

    def __init__(self, system: KKTSystem) -> None:
        self._movable = system.lower < system.upper
        lower, upper = ((np.isfinite(side) & self._movable).nonzero()[0] for side in (system.lower, system.upper))
        self.index = np.concatenate([lower, upper])
        self.sign = np.repeat([1.0, -1.0], [len(lower), len(upper)])
        self.bound = np.concatenate([system.lower[lower], system.upper[upper]])
        self.is_slack = self.index >= system.variables
        self._slack_rows = self.index[self.is_slack]

    def potential(self, point: Point, gaps: Array, duals: Array) -> tuple[float, float]:
        """The potential, infinite outside its domain, and the mean mu of the entries that must stay positive."""
        balance = (point.value - np.bincount(self.index, self.sign * duals, len(point.z))) * self._movable
        products = gaps * duals
        positive = np.concatenate([products, -balance[self._slack_rows]])
        if not (point.finite and (positive > 0).all()):
            return math.inf, 0.0
        count = max(len(positive), 1)
        size = balance @ balance + products @ products + _TINY
        return count * math.log(size) - float(np.log(positive).sum()), float(positive.sum()) / count
