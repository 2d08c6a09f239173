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


@dataclass(frozen=True)
class PotentialReduction(gf.Algorithm):
    """Newton steps on `H = (F, G + w, lambda w) = centering mu (0, 1, 1)`, damped by a potential function.

    Unlike the original it keeps x strictly inside its bounds, where models are defined, and takes
    equalities as they are. `start` is the first value of every multiplier and slack.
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
        point = system.point(system.inside(z, 1.0))
        point = point if point.finite else system.point(system.inside(z, 1e-4))
        gaps = pairs.sign * (point.z[pairs.index] - pairs.bound)
        duals = np.where(pairs.is_slack, np.maximum(self.start, 5 + point.value[pairs.index]), self.start)
        potential, mean = pairs.potential(point, gaps, duals)
        while point.finite:
            lcp = system.linearize(point)
            aimed = self.centering * mean / gaps
            right = np.bincount(pairs.index, pairs.sign * aimed - self.centering * mean * pairs.is_slack, lcp.size)
            diagonal = np.bincount(pairs.index, duals / gaps, lcp.size).astype(float) + 1e-10
            solve = lcp.factorize(diagonal, lcp.lower < lcp.upper)
            if solve is None:
                return
            step = solve(right - lcp.q)
            if lcp.is_sparse:
                step += solve(right - lcp.q - lcp.M @ step - diagonal * step)
            d_gaps = pairs.sign * step[pairs.index]
            d_duals = aimed - duals - duals / gaps * d_gaps
            length = 0.995 / max(0.995, (-d_gaps / gaps).max(initial=0), (-d_duals / duals).max(initial=0))
            while True:
                run.checkpoint()
                trial = system.point(system.clip(point.z + length * step[: system.size]))
                moved = (gaps + length * d_gaps, duals + length * d_duals)
                reached, next_mean = pairs.potential(trial, *moved)
                if reached < potential - 1e-3 * length:
                    break
                length /= 2
                if length < 1e-12:
                    # Rounding ends the path before a degenerate solution is sharp; its active set is known.
                    if (last := lcp.polish(np.zeros(lcp.size), 1e-12)) is not None:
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
        size = balance @ balance + products @ products + 1e-300
        return count * math.log(size) - float(np.log(positive).sum()), float(positive.sum()) / count
