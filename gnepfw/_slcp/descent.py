"""A change of merit function: least squares on the Fischer-Burmeister equations, which always has a step."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from .._kkt.units import natural_units, value_and_gaps
from ..plugin import (
    Algorithm,
    Point,
    Run,
    Step,
    Subproblem,
    damped_least_squares,
    fischer_burmeister,
    fischer_burmeister_slopes,
)
from .exact import guarded_steps


from ..plugin import common_units
UNITS = common_units
@dataclass(frozen=True)
class LeastSquares(Algorithm):
    """Levenberg-Marquardt steps on the Fischer-Burmeister function until they gain little, then exact steps."""

    def iterate(self, run: Run) -> Iterator[Step]:
        system = run.system
        unpriced = system.point(run.start.z * system.is_variable)
        end = yield from descent_steps(
            run, unpriced if unpriced.finite else run.start, UNITS(system, run.start)
        )
        yield from guarded_steps(run, end)


def descent_steps(kit: Run, point: Point, scaling, most: int = 60) -> Generator[Step, None, Point]:
    system, size = kit.system, kit.system.size
    units = scaling.first(size)

    def merit(at: Point) -> float:
        error = fischer_burmeister(*value_and_gaps(system, at, units))
        return float(error @ error) if at.finite else np.inf

    merits, damping = [merit(point)], 1e-2
    while len(merits) <= most and (len(merits) < 8 or merits[-1] < 0.8 * merits[-8]):
        lcp = Subproblem(kit, point, units_of=scaling).lcp
        error = fischer_burmeister(lcp.q, -lcp.lower, lcp.upper)
        slopes = fischer_burmeister_slopes(lcp.q, -lcp.lower, lcp.upper)
        while True:
            kit.checkpoint()
            step, _ = damped_least_squares(lcp.M, *slopes, error, damping * merits[-1] ** 0.5)
            trial = system.point(system.clip(point.z + step[:size] * units.columns))
            if (reached := merit(trial)) < merits[-1]:
                break
            damping *= 8
            if damping > 1e8:
                return point
        point, damping = trial, max(damping / 5, 1e-8)
        merits.append(reached)
        yield Step(point, 1.0, "least_squares")
    return point
