"""Regularized steps that follow the players' gradient flow, for where a residual is a poor guide.

Each step is an implicit Euler step: the subproblem with a weight added to its diagonal. On the multipliers
that weight makes the constraints elastic, so there is a step even when the linearization is infeasible.
The flow leads downhill for each player, and so away from maxima and saddles.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from .._kkt.own_blocks import own_blocks
from .._kkt.point import Point
from .._lcp.reformulation import natural
from .._run.algorithm import Step
from .._types import Matrix
from .globalizer import Direction
from .subproblem import Subproblem, Toolkit, scaled_error


def proximal_steps(kit: Toolkit, point: Point, most: int) -> Generator[Step, None, None]:
    system, weight = kit.system, 0.3
    for _ in range(most):
        subproblem = Subproblem(kit, point)
        blocks = own_blocks(system, system.linearization(point).matrix)
        rows, columns = subproblem.units
        before = scaled_error(system, point, subproblem.units)
        while True:
            direction = subproblem.solve(weight)
            if direction is not None and (
                blocks is None or _is_downhill(kit, subproblem, direction, blocks.hessian, weight)
            ):
                trial = system.point(direction.target)
                value = trial.value * rows + weight * direction.step / columns
                left = natural(value, (trial.z - system.lower) / columns, (system.upper - trial.z) / columns)
                # The step is good if the linearization held over its length.
                contraction = float(np.linalg.norm(left)) / (before + 1e-300)
                if trial.finite and contraction < 0.9:
                    break
            weight = max(4 * weight, 1e-6)
            if weight > 1e8:
                return
        point = trial
        yield Step(point, 1.0, "regularized", subproblem.outcome.solver, subproblem.outcome.iterations)
        weight *= 0.1 if contraction < 0.1 else 0.4 if contraction < 0.5 else 1.0
        if np.abs(point.x).max() > 1e20:
            return


def _is_downhill(kit: Toolkit, subproblem: Subproblem, direction: Direction, hessian: Matrix, weight: float) -> bool:
    """Whether the weight outweighs each player's negative curvature along its own step."""
    n, (rows, columns) = kit.system.variables, subproblem.units
    step = direction.step[:n]
    curvature = step * (hessian @ step)
    added = step * step * (0.5 * weight + 1e-9) / (rows * columns)[:n]
    return bool((np.bincount(kit.system.model.owner, curvature + added) >= 0).all())
