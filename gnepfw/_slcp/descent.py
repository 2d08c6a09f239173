"""A change of merit function: least squares on the Fischer-Burmeister equations, which always has a step."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Vector
from ..plugin import (
    Algorithm,
    Point,
    Run,
    Step,
    Subproblem,
    Units,
    as_count,
    damped_least_squares,
    fischer_burmeister,
    fischer_burmeister_slopes,
    natural_units,
)
from .exact import guarded_steps

_WINDOW, _PROGRESS = 8, 0.8  # steps in which the merit must fall to this share, or it is near a local minimum
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-8, 1e8  # times the residual, which keeps Newton's rate
_RAISE, _LOWER = 8.0, 5.0  # it falls more slowly than it rises, so that it does not swing


@dataclass(frozen=True)
class LeastSquares(Algorithm):
    """Levenberg-Marquardt steps on the Fischer-Burmeister function until they gain little, then exact steps.

    max_steps: of the first kind.
    max_unknowns: it passes on a larger game, where its steps are slow and rarely help.
    """

    max_steps: int = 60
    max_unknowns: int = 1000

    def __post_init__(self) -> None:
        as_count(self.max_steps, "max_steps")
        as_count(self.max_unknowns, "max_unknowns")

    def iterate(self, run: Run) -> Iterator[Step]:
        if run.system.size <= self.max_unknowns:
            yield from self.from_point(run, run.start, natural_units(run.system, run.start))

    def from_point(self, run: Run, start: Point, units: Units) -> Iterator[Step]:
        unpriced = run.system.point(start.z * run.system.is_variable)
        end = yield from self._descend(run, unpriced if unpriced.finite else start, units)
        yield from guarded_steps(run, end)

    def _descend(self, run: Run, point: Point, units: Units) -> Generator[Step, None, Point]:
        system, size = run.system, run.system.size
        rows, columns = units.rows[:size], units.columns[:size]

        def merit(at: Point) -> float:
            error: Vector = fischer_burmeister(
                at.value * rows, (at.z - system.lower) / columns, (system.upper - at.z) / columns
            )
            return float(error @ error) if at.finite else np.inf

        merits, damping = [merit(point)], _FIRST_DAMPING
        while len(merits) <= self.max_steps and (len(merits) < _WINDOW or merits[-1] < _PROGRESS * merits[-_WINDOW]):
            lcp = Subproblem(run, point, units_of=units).lcp
            error = fischer_burmeister(lcp.q, -lcp.lower, lcp.upper)
            slopes = fischer_burmeister_slopes(lcp.q, -lcp.lower, lcp.upper)
            while True:
                run.checkpoint()
                step, _ = damped_least_squares(lcp.M, *slopes, error, damping * merits[-1] ** 0.5)
                trial = system.point(system.clip(point.z + step[:size] * columns))
                if (reached := merit(trial)) < merits[-1]:
                    break
                damping *= _RAISE
                if damping > _MOST_DAMPING:
                    return point
            point, damping = trial, max(damping / _LOWER, _LEAST_DAMPING)
            merits.append(reached)
            yield Step(point, 1.0, "least_squares")
        return point
