"""Trial moves that show whether a player at a KKT point can still gain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._model.model import irregular
from .._types import Vector
from .bordered import extend, pad
from .point import Point
from .system import KKTSystem, Linearization

MOST_PLAYERS = 200
_MOST_AXES = 5
_LOCAL = 0.1  # longer moves, relative to the variables, are judged by cost and feasibility alone


def gains_beyond_derivatives(system: KKTSystem, point: Point, nearby: Linearization, start: Point) -> dict[int, Point]:
    """Better moves where derivatives say nothing: at a kink, on a plateau, or as for x^3 or x y z at 0."""
    gains: dict[int, Point] = {}
    for direction in _doubtful_directions(system, point, nearby):
        player = int(system.model.owner[np.abs(direction).argmax()])
        travelled = float(np.abs((start.x - point.x)[direction != 0]).max())
        if player not in gains and (better := gain_along(system, point, player, direction, travelled)):
            gains[player] = better
    return gains


def _doubtful_directions(system: KKTSystem, point: Point, nearby: Linearization) -> Iterator[Vector]:
    """Each is in one player's variables."""
    n, model, magnitudes = system.variables, system.model, nearby.magnitudes
    axes = []
    flat = np.maximum(np.abs(nearby.matrix.diagonal()[:n]), np.abs(point.stationarity)) < 1e-6
    if flat.any():
        flat &= magnitudes.dot(extend(magnitudes, np.abs(point.z) * system.is_multiplier, 1.0))[:n] == 0
        axes += np.flatnonzero(flat)[:_MOST_AXES].tolist()
    for sign in (1, -1) if flat.any() else ():
        # One evaluation moves all flat variables, and tells which players then find themselves going downhill.
        reach = np.minimum(_LOCAL * (1 + np.abs(point.x)), (model.upper - model.lower) / 4) * irregular(n) * flat
        move = np.where((point.x + sign * reach).clip(model.lower, model.upper) == point.x, -sign, sign) * reach
        there = system.moved(point, move)
        slopes = np.bincount(model.owner, (there.x - point.x) * there.stationarity)
        for player in np.flatnonzero(slopes < 0)[:MOST_PLAYERS]:
            yield (there.x - point.x) * (model.owner == player)
    for sign in () if system.derivatives.smooth else (1, -1):
        step = sign * 1e-9 * (1 + np.abs(point.x)) * irregular(n)
        jump = np.abs(system.moved(point, step).stationarity - point.stationarity)
        expected = magnitudes.dot(extend(magnitudes, pad(np.abs(step), system.size), 1.0))[:n]
        axes += np.flatnonzero(jump > 1e3 * expected + 1e-7 * (not system.derivatives.exact))[:MOST_PLAYERS].tolist()
    yield from (np.eye(1, n, axis)[0] for axis in dict.fromkeys(axes))


def gain_along(system: KKTSystem, point: Point, player: int, direction: Vector, travelled: float = 0.0) -> Point | None:
    """A point on either side where the player is really better off, if there is one."""
    felt, equality = system.pricing.felt_by(player), system.pricing.equality
    prices = felt * point.multipliers
    unpriced = (felt != 0) & (prices <= 1e-9 * np.abs(prices).max(initial=0)) & ~equality
    size = np.abs(point.x[direction != 0]).max() + 1
    step = direction * size / np.abs(direction).max()
    # In large units only a long move shows above rounding. And a long step of the solver's may have jumped
    # over a valley on to a plateau, so look back as far as its start.
    for length in (_LOCAL, 1e-2, 1e-3, 1e-5, 1e2, 1e5, travelled / size):
        gains = {}
        for signed in (length, -length):
            trial = system.moved(point, signed * step)
            moved, gain = trial.x - point.x, point.costs[player] - trial.costs[player]
            worse = np.where(equality, np.abs(trial.violations), trial.violations) > np.abs(point.violations) * (
                equality | (point.violations > 0)
            )
            if length <= _LOCAL:
                gain += prices @ (point.violations - trial.violations)
                allowed = not worse[unpriced].any() and np.abs(moved - signed * step).max() <= 1e-6 * length * size
            else:
                allowed = not worse[felt != 0].any()
            noise = 1e-13 * (abs(point.costs[player]) + np.abs(prices) @ np.abs(system.pricing.limit))
            # What the leftover gradient explains is no sign of a saddle.
            noise += 10 * np.abs(point.stationarity) @ np.abs(moved)
            if trial.finite and allowed and gain > noise:
                gains[trial] = gain
        if gains:
            return _farther(system, point, max(gains, key=gains.__getitem__), player, prices)
    return None


def _farther(system: KKTSystem, point: Point, better: Point, player: int, prices: Vector) -> Point:
    """Go on while the player gains, so that the next solve is not drawn straight back."""
    for _ in range(6):
        trial = system.moved(better, better.x - point.x)
        gain = better.costs[player] - trial.costs[player] + prices @ (better.violations - trial.violations)
        outside = (trial.violations > np.maximum(point.violations, 0))[
            (prices == 0) & (system.pricing.felt_by(player) != 0)
        ]
        if not (trial.finite and gain > 0) or outside.any():
            break
        better = trial
    return better
