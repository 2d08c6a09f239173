"""Regularized steps that follow the players' gradient flow, for where a residual is a poor guide.

Each step is an implicit Euler step: the subproblem with a weight added to its diagonal. On the multipliers
a weight makes the constraints elastic, so there is a step even when the linearization is infeasible.
The flow leads downhill for each player, and so away from maxima and saddles.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._kkt.own_blocks import own_hessians
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._kkt.units import value_and_gaps
from .._lcp.reformulation import natural
from .._parts.algorithm import Algorithm, Run, Step
from .._parts.subproblem import Subproblem
from .._types import Matrix, Vector

# The multipliers' share of the weight. Constraints that give much make the flow swing, so they give only
# when a step fails.
_LEAST_GIVE = 1e-3


class Proximal(Algorithm):
    def iterate(self, run: Run) -> Iterator[Step]:
        alone = run.system.model.player_count == 1
        return proximal_steps(run, run.start, min(100 + 10 * run.system.variables, 700) if alone else 40)

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        return proximal_steps(run, run.start, 250) if count <= 4 else None


def proximal_steps(kit: Run, point: Point, most: int) -> Iterator[Step]:
    system, weight, give = kit.system, 0.3, _LEAST_GIVE
    for _ in range(most):
        subproblem = Subproblem(kit, point)
        hessians = own_hessians(system, system.linearization(point).matrix)
        while True:
            weights = weight * (system.is_variable + give * system.is_multiplier)
            direction = subproblem.solve(weights)
            if (
                direction is None
                or hessians is None
                or _is_downhill(system, subproblem, direction.step, hessians, weight)
            ):
                trial = point if direction is None else system.point(direction.target)
                contraction = _contraction(system, subproblem, trial, weights)
                if contraction < 0.9:
                    break
                give = min(10 * give, 1.0)
            weight = max(4 * weight, 1e-6)
            if weight > 1e8:
                return
        point = trial
        yield subproblem.step_to(point, 1.0, "regularized")
        weight *= 0.1 if contraction < 0.1 else 0.4 if contraction < 0.5 else 1.0
        give = max(give / 10, _LEAST_GIVE)
        if np.abs(point.x).max() > 1e20:
            return


def _contraction(system: KKTSystem, subproblem: Subproblem, trial: Point, weights: Vector) -> float:
    """How much of the implicit step's own residual is left: little, if the linearization held."""
    if not trial.finite:
        return np.inf
    value, above, below = value_and_gaps(system, trial, subproblem._units)
    left = natural(value + weights * (trial.z - subproblem.point.z) / subproblem._units.columns, above, below)
    return (float(np.linalg.norm(left)) + 1e-300) / (subproblem.error(subproblem.point) + 1e-300)


def _is_downhill(system: KKTSystem, subproblem: Subproblem, step: Vector, hessian: Matrix, weight: float) -> bool:
    """Whether the weight outweighs each player's negative curvature along its own step."""
    n, (rows, columns) = system.variables, subproblem._units
    curvature = step[:n] * (hessian @ step[:n])
    added = (step * step * (0.5 * weight + 1e-9) / (rows * columns))[:n]
    return bool((np.bincount(system.model.owner, curvature + added) >= 0).all())
