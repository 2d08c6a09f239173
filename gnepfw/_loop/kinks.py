"""Finds a kink that kept a solve from converging."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._response.search import NEARBY_STARTS, respond

_LARGEST_PLAYER = 40  # variables, for a best response by differences
_MOST_AXES, _MOST_PLAYERS = 5, 3  # a kink that stops a solve is among the largest errors
_BRACKETS = 4.0 ** np.arange(-12, 4)  # in sizes: where to look for a slope of the other sign
_BISECTIONS = 40
_SPANS = (1e-4, 1e-5)  # in sizes: both wider than the error of a best response
_SAME = 0.7  # the least ratio of the changes over two spans. A smooth slope gives 0.1, and a pole or a step 10
_VISIBLE = 1e-6  # of the slope: a smaller jump could be rounding, and would not have stopped the solve


def find_kink(system: KKTSystem, best: Point, players: list[int], checkpoint: Callable[[], None]) -> str | None:
    """A message naming a place, where some player would like to be, at which its gradient jumps."""
    if system.derivatives.smooth:
        return None  # a narrow peak looks like a kink
    for point, index in _candidates(system, best, players, checkpoint):
        checkpoint()
        if _slope_jumps(system, point, index):
            return (
                f"{_kinked_function(system, point, index)} has a kink at {system.model.variable_name(index)} = "
                f"{round(point.x[index], 6) + 0.0:.6g}, as from abs, norm, maximum, minimum or where; smooth it, or "
                "replace abs(v) by a new variable t with the constraints -t <= v <= t"
            )
    return None


def _slope_jumps(system: KKTSystem, point: Point, index: int) -> bool:
    """Whether the slope changes by the same amount across the point, however narrow the span."""
    axis = np.eye(1, system.variables, index)[0] * (1 + abs(point.x[index]))
    sides = np.array([[system.moved(point, h * axis).value[index] for h in (span, -span)] for span in _SPANS])
    changes = sides[:, 0] - sides[:, 1]
    ratio = changes[1] / changes[0]
    inside = system.lower[index] < point.x[index] < system.upper[index]
    return bool(inside and _SAME < ratio < 1 / _SAME and abs(changes[-1]) > _VISIBLE * np.abs(sides[-1]).max())


def _candidates(
    system: KKTSystem, best: Point, players: list[int], checkpoint: Callable[[], None]
) -> Iterator[tuple[Point, int]]:
    """Where the worst gradients change sign along their own axes, and then the players' best responses."""
    model, n = system.model, system.variables
    for index in np.argsort(-system.errors(best.z, best.value)[:n])[:_MOST_AXES].tolist():
        axis = -np.sign(best.value[index]) * np.eye(1, n, index)[0] * (1 + abs(best.x[index]))
        probes = (system.moved(best, length * axis) for length in _BRACKETS)
        near, far = best, next((p for p in probes if p.finite and p.value[index] * best.value[index] <= 0), None)
        if far is not None:
            for _ in range(_BISECTIONS):
                middle = system.point((near.z + far.z) / 2)
                near, far = (middle, far) if middle.value[index] * best.value[index] > 0 else (near, middle)
            yield near, index
    for player in players[:_MOST_PLAYERS]:
        own = np.flatnonzero(model.owner == player)
        if len(own) <= _LARGEST_PLAYER:
            move = respond(model, system.parameters, best.x, player, NEARBY_STARTS, checkpoint).best
            if move is not None:
                response = system.moved(best, np.bincount(own, move - best.x[own], n).astype(float))
                yield from ((response, index) for index in own.tolist())


def _kinked_function(system: KKTSystem, point: Point, index: int) -> str:
    """The function whose second difference across the point is largest, as it enters the Lagrangian."""
    model, player = system.model, int(system.model.owner[index])
    if not model.optimizes[player]:
        return f"condition {model.player_name(player)!r}"
    step = np.eye(1, system.variables, index)[0] * _SPANS[-1] * (1 + abs(point.x[index]))
    ahead, behind = system.moved(point, step), system.moved(point, -step)
    bends = np.abs(ahead.violations + behind.violations - 2 * point.violations)
    bends = bends * np.abs(system.pricing.felt_by(player) * point.multipliers)
    if bends.max(initial=0) > abs(ahead.costs + behind.costs - 2 * point.costs)[player]:
        return f"constraint {model.row_name(system.pricing.row[bends.argmax()])!r}"
    return f"the objective of player {model.player_name(player)!r}"
