"""A change of merit function: least squares on the Fischer-Burmeister equations, which always has a step."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from .._kkt.point import Point
from .._kkt.units import value_and_gaps
from .._lcp.reformulation import damped_least_squares, fischer_burmeister, fischer_burmeister_slopes
from .._lcp.scaling import Scaling
from .._run.algorithm import Step
from .subproblem import Subproblem, Toolkit


def descent_steps(kit: Toolkit, point: Point, scaling: Scaling, most: int = 60) -> Generator[Step, None, Point]:
    """Levenberg-Marquardt steps until they gain little. Returns the last point."""
    system, size = kit.system, kit.system.size
    units = scaling.first(size)

    def merit(at: Point) -> float:
        error = fischer_burmeister(*value_and_gaps(system, at, units))
        return float(error @ error) if at.finite else np.inf

    merits, damping = [merit(point)], 1e-2
    while len(merits) <= most and (len(merits) < 8 or merits[-1] < 0.8 * merits[-8]):
        lcp = Subproblem(kit, point, scaling).lcp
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
