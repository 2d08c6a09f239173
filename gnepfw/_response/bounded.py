"""The search for a large player that has only bounds: SciPy's L-BFGS-B, which needs no Jacobian of the game."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._kkt.system import KKTSystem, unpriced_point
from .._types import Vector
from .own_problem import OwnProblem

# In units in which the variables and the cost are about 1.
_OPTIONS = {"ftol": 1e-15, "gtol": 1e-11}  # go on down to rounding, since a small variable's gain is tiny here
_STATIONARY = 1e-6  # what rounding leaves of the slopes by then
_MOST_EVALUATIONS = 300  # a problem that needs more is badly conditioned, and better served by Newton's method


def descend_within_bounds(
    system: KKTSystem, problem: OwnProblem, start: Vector, checkpoint: Callable[[], None]
) -> float:
    """The cost at the optimum reached, which is infinite if none was."""
    from scipy import optimize  # slow to import, and most solves never need it

    reach, cost_size = problem.reach, problem.cost_size or 1.0
    lower, upper = problem.scaled(problem.lower, reach), problem.scaled(problem.upper, reach)

    def cost_and_slopes(scaled: Vector) -> tuple[float, Vector]:
        checkpoint()
        point = unpriced_point(system, problem.joint(problem.unscaled(scaled, reach)))
        cost = (point.costs[problem.player] - problem.cost) / cost_size
        return float(cost), point.stationarity[problem.own] * reach / cost_size

    result = optimize.minimize(
        cost_and_slopes,
        problem.scaled(start, reach),
        method="L-BFGS-B",
        jac=True,
        bounds=optimize.Bounds(lower, upper),
        options={**_OPTIONS, "maxfun": _MOST_EVALUATIONS},
    )
    cost = problem.offer(problem.unscaled(result.x, reach))
    left = np.abs((result.x - result.jac).clip(lower, upper) - result.x).max()
    return cost if left <= _STATIONARY and result.nfev < _MOST_EVALUATIONS else np.inf
