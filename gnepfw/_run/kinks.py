"""Finds a kink that kept a solve from converging."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._kkt.point import Point
from .._kkt.system import KKTSystem

_LARGEST_PLAYER = 40


def find_kink(system: KKTSystem, best: Point, players: list[int], checkpoint: Callable[[], None]) -> str | None:
    """A message naming a place, where some player would like to be, at which its gradient jumps."""
    for point, index in _candidates(system, best, players):
        checkpoint()
        axis = np.eye(1, system.variables, index)[0] * (1 + abs(point.x[index]))
        wide, narrow = (
            system.moved(point, h * axis).value[index] - system.moved(point, -h * axis).value[index]
            for h in (1e-3, 1e-5)
        )
        # A smooth gradient would change a hundred times less over the narrow span.
        if abs(narrow) > 0.3 * abs(wide) + 1e-6 * abs(best.value[index]) + 1e-12:
            return (
                f"{_kinked_function(system, point, index)} has a kink or jump at {system.model.variable_name(index)} = "
                f"{round(point.x[index], 6) + 0.0:.6g}, as from abs, norm, maximum, minimum or where; smooth it, or "
                "replace abs(v) by a new variable t with the constraints -t <= v <= t"
            )
    return None


def _candidates(system: KKTSystem, best: Point, players: list[int]) -> Iterator[tuple[Point, int]]:
    """Where the worst gradients change sign along their own axes, and then the players' best responses."""
    from .._model.best_response import OwnProblem  # SciPy's optimizers are slow to import

    model, n = system.model, system.variables
    for index in np.argsort(-system.errors(best.z, best.value)[:n])[:5].tolist():
        axis = -np.sign(best.value[index]) * np.eye(1, n, index)[0] * (1 + abs(best.x[index]))
        probes = (system.moved(best, 4.0**power * axis) for power in range(-12, 4))
        near, far = best, next((p for p in probes if p.finite and p.value[index] * best.value[index] <= 0), None)
        if far is not None:
            for _ in range(40):
                middle = system.point((near.z + far.z) / 2)
                near, far = (middle, far) if middle.value[index] * best.value[index] > 0 else (near, middle)
            yield near, index
    for player in players[:3]:
        own = np.flatnonzero(model.owner == player)
        if len(own) <= _LARGEST_PLAYER:
            move = OwnProblem(model, system.parameters, best.x, player).solve(0, np.random.default_rng(0)).move
            if move is not None:
                response = system.moved(best, np.bincount(own, move - best.x[own], n).astype(float))
                yield from ((response, index) for index in own.tolist())


def _kinked_function(system: KKTSystem, point: Point, index: int) -> str:
    """The function whose second difference across the point is largest, as it enters the Lagrangian."""
    model, player = system.model, int(system.model.owner[index])
    step = np.eye(1, system.variables, index)[0] * 1e-5 * (1 + abs(point.x[index]))
    ahead, behind = system.moved(point, step), system.moved(point, -step)
    bends = np.abs(ahead.violations + behind.violations - 2 * point.violations)
    bends = bends * np.abs(system.pricing.felt_by(player) * point.multipliers)
    if bends.max(initial=0) > abs(ahead.costs + behind.costs - 2 * point.costs)[player]:
        return f"constraint {model.row_name(system.pricing.row[bends.argmax()])!r}"
    return f"the objective of player {model.player_name(player)!r}"
