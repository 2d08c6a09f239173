"""The last resort for strongly coupled games: let the players answer each other, and finish with exact steps.

A residual can fall while a player's profit does too, as far out on a logit tail, and a central path can fold back.
Best responses follow the players' costs instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Indices, Mask
from ..plugin import Algorithm, OwnView, Point, Run, Step, Subproblem, as_count, best_response
from .exact import guarded_steps

_MOVING = 0.3  # the chance that a player answers in a round: all at once, strongly coupled players overshoot
_STEADY = 1e-3  # balanced, on the decisions: makes a linear player's step unique, and barely shortens another's
_LARGE = 100  # variables, from which a round of searches costs more than a whole stretch of Newton steps
_MOST_SEARCHES = 20  # players who search in one round, since each search evaluates the whole game many times
_MOST_ROUNDS_OF_SEARCHES = 3  # that do not contract. They are dear, and they find each player's basin at once
_CONTRACTION = 0.95  # of the shortest move so far: rounds that keep beating this lead somewhere
_STAY = 1e2  # balanced, on the decisions: so heavy that the step only finds the prices that fit them
# In linearized rounds. A round of searches counts as a whole stretch between two tries of exact steps.
_BETWEEN_EXACT = 20


@dataclass(frozen=True)
class BestResponses(Algorithm):
    """Damped best responses: by a search of each player's own problem, or in a large game by one Newton step on it.

    tries: how often exact steps may try to finish, each after a stretch of responses.
    seed: of the choice of players who answer in each round.
    """

    tries: int = 15
    seed: int = 0

    def __post_init__(self) -> None:
        as_count(self.tries, "tries")
        as_count(self.seed, "seed", 0)

    def iterate(self, run: Run) -> Iterator[Step]:
        point, count, random = run.start, run.system.model.player_count, np.random.default_rng(self.seed)
        searches, shortest, optimizers = 0, np.inf, int(run.system.model.optimizes.sum())
        for _ in range(self.tries if optimizers else 0):
            before = point
            for _ in range(_BETWEEN_EXACT):
                moving = random.random(count) < _MOVING
                moving[random.integers(count)] = True
                stepped = _linearized(run, point, moving) if count > 1 and run.system.variables > _LARGE else None
                point = stepped or _searched(run, point, random.permutation(optimizers)[:_MOST_SEARCHES])
                yield Step(point, 1.0, "best_response")
                if stepped is None:
                    break
            yield from guarded_steps(run, point)
            move = float(np.linalg.norm(point.x - before.x))
            searches += stepped is None and not move < _CONTRACTION * shortest < np.inf
            shortest = min(shortest, move)
            if count == 1 or searches >= _MOST_ROUNDS_OF_SEARCHES or not move:
                return

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        return BestResponses(self.tries, self.seed + count).iterate(run)


def _linearized(run: Run, point: Point, moving: Mask) -> Point | None:
    """None where some player's cost curves downwards, so that its quadratic model has no minimum."""
    system, n, view = run.system, run.system.variables, OwnView(run.system, point)
    if (matrix := view.jacobian()) is None:
        return None
    subproblem = Subproblem(run, point, matrix)
    direction = subproblem.solve(_STEADY * system.is_variable)
    if direction is None or (view.curvatures(direction.step[:n]) < 0).any():
        return None
    # A common price moves as far as the players do on average.
    shares = np.concatenate([moving, np.full(len(system.pricing.weights), moving.mean())])
    step = direction.step * shares[np.concatenate([system.model.owner, system.pricing.holder])]
    trial = system.point(system.clip(point.z + step))
    return trial if trial.finite else None


def _searched(run: Run, point: Point, players: Indices) -> Point:
    system, n, x = run.system, run.system.variables, point.x
    for player in players:
        x = best_response(system, x, int(player), run.checkpoint)
    moved = system.point(np.concatenate([x, point.multipliers]))
    if not moved.finite:
        return point
    if system.size > n and (direction := Subproblem(run, moved).solve(_STAY * system.is_variable)):
        priced = system.point(np.concatenate([x, direction.target[n:]]))
        return priced if priced.finite else moved
    return moved
