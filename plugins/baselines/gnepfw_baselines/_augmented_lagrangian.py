"""The augmented Lagrangian method of Kanzow and Steck (2016), reimplemented."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import gnepfw as gf
from gnepfw.plugin import Point, Run, Step, as_positive, damped_least_squares

Array = NDArray[np.float64]
_LARGEST_ESTIMATE = 1e6
_LARGEST_PENALTY = 1e10


@dataclass(frozen=True)
class AugmentedLagrangian(gf.Algorithm):
    """Solves a sequence of unconstrained Nash games by Levenberg-Marquardt, and updates the multipliers.

    Unlike the original it solves early games only roughly. The penalty is multiplied by `growth`
    whenever infeasibility has not fallen by that factor: by default 10, or 2 past 100 variables.
    Each inner step counts as an iteration.
    """

    growth: float | None = None
    differentiator: Any = "auto"

    def __post_init__(self) -> None:
        if self.growth is not None and as_positive(self.growth, "growth") <= 1:
            raise gf.GnepError(f"growth must exceed 1, not {self.growth!r}")

    def iterate(self, run: Run) -> Iterator[Step]:
        growth = self.growth or (10.0 if run.system.variables <= 100 else 2.0)
        point, penalty, before = run.start, growth, math.inf
        estimates = np.concatenate([point.multipliers, np.zeros(2 * run.system.variables)])
        for _ in range(100):
            point, prices, _ = yield from _Penalized(run, estimates, penalty).solve(point)
            infeasibility = float(np.linalg.norm(prices - estimates)) / penalty
            if infeasibility > before / growth:
                penalty = min(penalty * growth, _LARGEST_PENALTY)
            before, estimates = infeasibility, prices.clip(-_LARGEST_ESTIMATE, _LARGEST_ESTIMATE)


class _Iterate(NamedTuple):
    point: Point
    prices: Array  # of the constraints, then of the lower and the upper bounds
    gradient: Array


class _Penalized:
    """The Nash game in x alone, whose prices are `max(0, estimates + penalty * violations)`."""

    def __init__(self, run: Run, estimates: Array, penalty: float) -> None:
        self._run, self._estimates, self._penalty = run, estimates, penalty
        self._floor = np.concatenate([run.system.lower[run.system.variables :], np.zeros(2 * run.system.variables)])

    def solve(self, point: Point) -> Generator[Step, None, _Iterate]:
        system, n, m = self._run.system, self._run.system.variables, len(point.multipliers)
        here, damping = self._priced(point), 1e-2
        size = first = self._size(here)
        for _ in range(100):
            full, active = system.jacobian(here.point), here.prices > self._floor
            held = active[:m].nonzero()[0] + n
            matrix = full[:n, :n] - self._penalty * (full[:n][:, held] @ full[held][:, :n])
            on_bounds = self._penalty * active[m:].reshape(2, n).sum(axis=0, dtype=float)
            while damping < 1e12:
                self._run.checkpoint()
                step, _ = damped_least_squares(matrix, on_bounds, np.ones(n), here.gradient, damping * size)
                trial = self._priced(system.point(np.concatenate([here.point.x + step, here.point.multipliers])))
                if self._size(trial) < size:
                    break
                damping *= 10
            else:
                yield Step(here.point, 0.0, "multiplier_update")
                break
            here, size, before, damping = trial, self._size(trial), size, max(damping / 10, 1e-12)
            yield Step(here.point, 1.0, "augmented_lagrangian")
            change = float(np.linalg.norm(here.prices - self._estimates)) / self._penalty
            if size <= max(0.1 * min(change, first), 1e-10) or size > 0.9999 * before:
                break
        return here

    def _priced(self, point: Point) -> _Iterate:
        system, x, m = self._run.system, point.x, len(point.multipliers)
        violations = np.concatenate([point.violations, system.model.lower - x, x - system.model.upper])
        prices = np.maximum(self._estimates + self._penalty * violations, self._floor)
        if not np.array_equal(prices[:m], point.multipliers):
            point = system.point(np.concatenate([x, prices[:m]]))
        lower, upper = prices[m:].reshape(2, -1)
        return _Iterate(point, prices, point.stationarity - lower + upper)

    @staticmethod
    def _size(iterate: _Iterate) -> float:
        return float(np.linalg.norm(iterate.gradient)) if iterate.point.finite else math.inf
