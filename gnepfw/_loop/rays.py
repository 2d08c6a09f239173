"""Finds a ray along which a player's cost falls for ever."""

from __future__ import annotations

import numpy as np

from .._kkt.bordered import pad, terms
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._types import Vector

_MOST_AXES = 3  # the steepest, which are tried besides the gradient and the way that the iterates went
# In sizes. The last is past any minimum that a model in large units could have, and its square is still finite.
_DISTANCES = 10.0 ** np.arange(0, 61, 10)
_STEADY = 0.9  # of the fall over the stretch before: a logarithm keeps 1, and a cost with an infimum tends to 0
UNFINISHED_VIOLATION = 1e-6  # what a solve that has not converged may leave at a feasible point
_ROUNDING = 1e-14  # of a constraint's terms


def find_endless_ray(system: KKTSystem, point: Point, farthest: Point, player: int) -> Vector | None:
    """A ray in one player's variables that stays feasible while its cost falls without levelling off."""
    model, n = system.model, system.variables
    base, own = unpriced_point(system, point.x), model.owner == player
    steepest = np.argsort(-np.abs(point.stationarity * own))[: min(own.sum(), _MOST_AXES)]
    axes = [sign * np.eye(1, n, index)[0] for index in steepest for sign in (1, -1)]
    for guess in (-base.stationarity, farthest.x - base.x, -point.stationarity, *axes):
        ray: Vector = guess * own * np.isinf(np.where(guess > 0, model.upper, model.lower))
        if ray.any() and is_endless(system, base, player, ray):
            return ray
    return None


def is_endless(system: KKTSystem, base: Point, player: int, ray: Vector) -> bool:
    """By the model's own NumPy functions."""
    model, pricing = system.model, system.pricing
    felt, ray = pricing.felt_by(player) != 0, ray * (1 + np.abs(base.x).max()) / np.abs(ray).max()
    growth = terms(system.linearization(base).magnitudes, pad(np.abs(ray), system.size))[system.variables :]
    costs = []
    for distance in _DISTANCES:
        scope = model.scope(base.x + distance * ray, system.parameters)
        violations = pricing.violations(model.rows(scope))
        violations = np.where(pricing.equality, np.abs(violations), violations)
        if not (violations <= UNFINISHED_VIOLATION + _ROUNDING * distance * growth)[felt].all():
            return False
        costs.append(model.costs(scope, [model.block_of(player)])[player])
        if costs[-1] == -np.inf:
            return True
    falls = -np.diff(costs)
    return bool(costs[-1] < base.costs[player] and falls[-2] > 0 and falls[-1] > _STEADY * falls[-2])
