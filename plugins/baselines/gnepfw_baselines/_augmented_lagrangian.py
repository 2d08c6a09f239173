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

_LARGEST_ESTIMATE = 1e6  # the method's convergence rests on bounded estimates; this is above any usual price
_LARGEST_PENALTY = 1e10  # past this, rounding in the constraints outweighs the costs
_SMALL, _FAST_GROWTH, _SLOW_GROWTH = 100, 10.0, 2.0  # the inner games of a large one suffer more from a steep penalty
_MOST_UPDATES = _MOST_INNER_STEPS = 100  # only to end a hopeless run: one that converges needs far fewer
_FIRST_DAMPING, _DAMPING_FACTOR = 1e-2, 10  # Marquardt's choices
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e12  # beyond these the step is already Gauss-Newton's, or nothing
_INNER_ACCURACY = 0.1  # of the change in prices: more would be undone by the next update
_FINEST = 1e-10  # well below the usual tolerance
_NO_GAIN = 0.9999  # of the gradient in one step: a local minimum, which only new prices can move


@dataclass(frozen=True)
class AugmentedLagrangian(gf.Algorithm):
    """Solves a sequence of unconstrained Nash games by Levenberg-Marquardt, and updates the multipliers.

    Unlike the original it solves early games only roughly. Each inner step counts as an iteration.

    growth: the penalty is multiplied by this whenever infeasibility has not fallen by that factor. By default
        10, or 2 past 100 variables.
    differentiator: the source of derivatives.
    """

    growth: float | None = None
    differentiator: Any = "auto"

    def __post_init__(self) -> None:
        if self.growth is not None and as_positive(self.growth, "growth") <= 1:
            raise gf.GnepError(f"growth must exceed 1, not {self.growth!r}")

    def iterate(self, run: Run) -> Iterator[Step]:
        growth = self.growth or (_FAST_GROWTH if run.system.variables <= _SMALL else _SLOW_GROWTH)
        point, penalty, before = run.start, growth, math.inf
        estimates = np.concatenate([point.multipliers, np.zeros(2 * run.system.variables)])
        for _ in range(_MOST_UPDATES):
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
        here, damping = self._priced(point), _FIRST_DAMPING
        size = first = self._size(here)
        for _ in range(_MOST_INNER_STEPS):
            full, active = system.jacobian(here.point), here.prices > self._floor
            held = active[:m].nonzero()[0] + n
            matrix = full[:n, :n] - self._penalty * (full[:n][:, held] @ full[held][:, :n])
            on_bounds = self._penalty * active[m:].reshape(2, n).sum(axis=0, dtype=float)
            while damping < _MOST_DAMPING:
                self._run.checkpoint()
                step, _ = damped_least_squares(matrix, on_bounds, np.ones(n), here.gradient, damping * size)
                trial = self._priced(system.point(np.concatenate([here.point.x + step, here.point.multipliers])))
                if self._size(trial) < size:
                    break
                damping *= _DAMPING_FACTOR
            else:
                yield Step(here.point, 0.0, "multiplier_update")
                break
            here, size, before = trial, self._size(trial), size
            damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
            yield Step(here.point, 1.0, "augmented_lagrangian")
            change = float(np.linalg.norm(here.prices - self._estimates)) / self._penalty
            if size <= max(_INNER_ACCURACY * min(change, first), _FINEST) or size > _NO_GAIN * before:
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
