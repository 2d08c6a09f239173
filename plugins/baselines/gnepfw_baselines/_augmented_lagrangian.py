"""The augmented Lagrangian method of Kanzow and Steck (2016), reimplemented."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

import gnepfw as gf
from gnepfw.plugin import Point, Run, Step, as_positive, fischer_burmeister, fischer_burmeister_slopes

from ._newton import Array, search

_LARGEST_ESTIMATE = 1e6
_LARGEST_PENALTY = 1e10


@dataclass(frozen=True)
class AugmentedLagrangian(gf.Algorithm):
    """Solves a sequence of Nash games in which the constraints are penalized, and updates the multipliers.

    Bounds are kept, not penalized, and early games are solved only roughly. The `penalty` is multiplied by
    `growth` whenever infeasibility has not fallen tenfold. Each inner step counts as an iteration.
    """

    penalty: float = 10.0
    growth: float = 10.0
    differentiator: Any = "auto"

    def __post_init__(self) -> None:
        as_positive(self.penalty, "penalty")
        as_positive(self.growth, "growth")

    def iterate(self, run: Run) -> Iterator[Step]:
        point, penalty, before = run.start, self.penalty, math.inf
        for _ in range(100):
            estimates = point.multipliers.clip(-_LARGEST_ESTIMATE, _LARGEST_ESTIMATE)
            point = yield from _Penalized(run, estimates, penalty).solve(point)
            infeasibility = float(np.linalg.norm(point.multipliers - estimates)) / penalty
            if infeasibility > 0.1 * before:
                penalty = min(penalty * self.growth, _LARGEST_PENALTY)
            before = infeasibility


class _Penalized:
    """The Nash game in x alone, with the multipliers `max(0, estimates + penalty G(x))`."""

    def __init__(self, run: Run, estimates: Array, penalty: float) -> None:
        self._run, self._estimates, self._penalty = run, estimates, penalty

    def solve(self, point: Point) -> Generator[Step, None, Point]:
        system, model, n = self._run.system, self._run.system.model, self._run.system.variables

        def trial(step: Array) -> tuple[Point, float]:
            self._run.checkpoint()
            moved = self._priced(system.point(system.clip(np.concatenate([point.x + step, point.multipliers]))))
            error = fischer_burmeister(moved.stationarity, moved.x - model.lower, model.upper - moved.x)
            return moved, float(error @ error) if moved.finite else math.inf

        point = self._priced(point)
        merits: list[float] = []
        while len(merits) < 30:
            arguments = (point.stationarity, point.x - model.lower, model.upper - point.x)
            error, slopes = fischer_burmeister(*arguments), fischer_burmeister_slopes(*arguments)
            merits.append(float(error @ error))
            full, active = system.jacobian(point), (point.multipliers > system.lower[n:]).nonzero()[0] + n
            matrix = full[:n, :n] - self._penalty * (full[:n][:, active] @ full[active][:, :n])
            found = search(_newton(matrix, slopes, error), matrix, slopes, error, max(merits[-3:]), trial)
            if found is None:
                break
            point, merit, length = found
            yield Step(point, length, "augmented_lagrangian")
            change = float(np.linalg.norm(point.multipliers - self._estimates)) / self._penalty
            if merit**0.5 <= max(min(0.1 * change, 0.1 * merits[0] ** 0.5), 1e-10):
                return point
        yield Step(point, 0.0, "multiplier_update")
        return point

    def _priced(self, point: Point) -> Point:
        system = self._run.system
        z = system.clip(np.concatenate([point.x, self._estimates + self._penalty * point.violations]))
        return point if np.array_equal(z, point.z) else system.point(z)


def _newton(matrix: Any, slopes: tuple[Array, Array], error: Array) -> Array | None:
    direct, through = slopes
    step: Array
    try:
        if isinstance(matrix, np.ndarray):
            step = np.linalg.solve(matrix * through[:, None] + np.diag(direct + 1e-10), -error)
        else:
            jacobian = sparse.diags_array(through) @ matrix + sparse.diags_array(direct + 1e-10)
            step = sparse.linalg.splu(jacobian.tocsc()).solve(-error)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    return step
