"""Looks into a failed solve for a cause that the modeller can act on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import listing
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._types import Vector
from .conflicts import find_conflict
from .kinks import find_kink
from .named import condition_name
from .status import Failure, Status

_MOST_PLAYERS = 20
_LARGEST_FOR_RESPONSES = 40
_NUMPY_REMEDY = "start where it is defined, or add bounds that keep the variables there"


def explain_undefined(system: KKTSystem, start: Point) -> str:
    model = system.model
    scope = model.scope(start.x, system.parameters)
    for name, value in model.reported(scope).items():
        if not np.isfinite(value).all():
            return f"quantity {name!r} is NaN or infinite at the start; {_NUMPY_REMEDY}"
    for player in (~np.isfinite(model.costs(scope))).nonzero()[0]:
        name = model.player_name(player)
        return f"the objective of player {name!r} is NaN or infinite at the start; {_NUMPY_REMEDY}"
    for row in (~np.isfinite(model.rows(scope))).nonzero()[0]:
        return f"constraint {model.row_name(row)!r} is NaN or infinite at the start; {_NUMPY_REMEDY}"
    index = int(np.nan_to_num(np.abs(start.stationarity), nan=np.inf).argmax())
    return (
        f"for player {model.player_name(model.owner[index])!r}, the derivative in {model.variable_name(index)} "
        f"is NaN, infinite or huge at the start, as that of a root or norm is at 0; {_NUMPY_REMEDY}"
    )


def worst_condition(system: KKTSystem, point: Point) -> str:
    index = int(system.errors(point.z, point.value).argmax())
    return f"What fails most is the {condition_name(system, index, point.value[index])}"


def explain_failure(
    system: KKTSystem, start: Point, best: Point, farthest: Point, checkpoint: Callable[[], None]
) -> Failure | None:
    if conflict := find_conflict(system, [best, start], checkpoint):
        return Failure(Status.INFEASIBLE, conflict)
    return (
        _unbounded(system, start, best, farthest, checkpoint)
        or _kink(system, best, checkpoint)
        or _unpriceable(system, best)
        or _no_response(system, best, checkpoint)
        or _diverged(system, start, best, farthest)
    )


def _worst_players(system: KKTSystem, point: Point) -> list[int]:
    errors = system.errors(point.z, point.value)[: system.variables]
    ranked = system.model.owner[np.argsort(-errors, kind="stable")]
    return list(dict.fromkeys(ranked[:10_000].tolist()))[:_MOST_PLAYERS]


def _unbounded(
    system: KKTSystem, start: Point, best: Point, farthest: Point, checkpoint: Callable[[], None]
) -> Failure | None:
    model, errors = system.model, system.errors(best.z, best.value)[: system.variables]
    for player in _worst_players(system, best):
        checkpoint()
        ray = _endless_ray(system, best, farthest, player)
        if ray is None:
            continue
        # The rivals may only be somewhere odd, such as a price of zero. Either they must be content
        # there, or the player must be unbounded against other choices of theirs too.
        content = errors[model.owner != player].max(initial=0.0) <= 1e-4 * errors.max()
        elsewhere = system.point(np.concatenate([next(model.probes()), start.multipliers]))
        if content or _endless_ray(system, elsewhere, farthest, player) is not None:
            index = int(np.abs(ray).argmax())
            return Failure(
                Status.UNBOUNDED,
                f"player {model.player_name(player)!r} is unbounded: its objective improves without limit as "
                f"{model.variable_name(index)} {'rises' if ray[index] > 0 else 'falls'}; add a bound or a "
                "constraint, or check minimize= against maximize=",
            )
    return None


def _endless_ray(system: KKTSystem, point: Point, farthest: Point, player: int) -> Vector | None:
    """A ray in one player's variables that stays feasible while its cost falls without levelling off."""
    model, pricing, n = system.model, system.pricing, system.variables
    base = unpriced_point(system, point.x)
    own, felt = model.owner == player, pricing.felt_by(player) != 0
    steepest = np.argsort(-np.abs(point.stationarity * own))[: min(own.sum(), 3)]
    axes = [sign * np.eye(1, n, index)[0] for index in steepest for sign in (1, -1)]
    distances = (1 + np.abs(base.x).max()) * np.array([1, 1e3, 1e6, 1e9])

    def broken(at: Point) -> Any:
        return np.where(pricing.equality, np.abs(at.violations), np.maximum(at.violations, 0.0))[felt]

    for guess in (-base.stationarity, farthest.x - base.x, -point.stationarity, *axes):
        ray: Vector = guess * own * np.isinf(np.where(guess > 0, model.upper, model.lower))
        if ray.any():
            points = [system.moved(base, distance * ray / np.abs(ray).max()) for distance in distances]
            falls = -np.diff([at.costs[player] for at in points])
            endless = points[-1].costs[player] == -np.inf or (falls[1] > 0 and falls[2] > 0.9 * falls[1])
            slack = (broken(base) + 1e-6 + 1e-12 * d - broken(at) for d, at in zip(distances, points, strict=True))
            if endless and all((room >= 0).all() for room in slack):
                return ray
    return None


def _kink(system: KKTSystem, best: Point, checkpoint: Callable[[], None]) -> Failure | None:
    message = find_kink(system, best, _worst_players(system, best), checkpoint)
    return None if message is None else Failure(Status.NONSMOOTH, message)


def _unpriceable(system: KKTSystem, best: Point) -> Failure | None:
    """Feasible, but only with an enormous multiplier: the constraints' gradients have become dependent."""
    prices = np.abs(best.multipliers)
    gradient = unpriced_point(system, best.x).stationarity
    if best.violations.max(initial=0) > 1e-6 or prices.max(initial=0) < 1e4 * (1 + np.abs(gradient).max()):
        return None
    return Failure(
        Status.DIVERGED,
        f"the multiplier of constraint {system.model.row_name(system.pricing.row[prices.argmax()])!r} grows without "
        "settling, as it does at a cusp or for v**2 <= 0; restate it so that its gradient does not vanish there",
    )


def _no_response(system: KKTSystem, best: Point, checkpoint: Callable[[], None]) -> Failure | None:
    """Let the players answer each other in turn, and see whether one is left without a feasible move."""
    from .._model.best_response import OwnProblem  # SciPy's optimizers are slow to import

    model, x = system.model, best.x
    if model.player_count < 2 or model.size > _LARGEST_FOR_RESPONSES:
        return None
    stuck: dict[int, int] = {}
    for _ in range(6):
        for player in range(model.player_count):
            checkpoint()
            problem = OwnProblem(model, system.parameters, x, player)
            move = problem.solve(0, np.random.default_rng(0)).move
            broken = problem.broken_rows(move)
            if move is not None and not len(broken):
                x = x.copy()
                x[model.owner == player] = move
            stuck[player] = stuck.get(player, 0) + 1 if len(broken) else 0
            if stuck[player] >= 3 and sum(map(bool, stuck.values())) == 1:
                return Failure(
                    Status.NO_RESPONSE,
                    f"when the others do what is best for them, player {model.player_name(player)!r} finds no move "
                    f"that satisfies {listing(map(model.row_name, broken))}, so the game may have no equilibrium; "
                    "let that constraint bind the others too, bound them, or try another start",
                )
    return None


def _diverged(system: KKTSystem, start: Point, best: Point, farthest: Point) -> Failure | None:
    """The best point is itself far out, or the iterates ran very far without coming near a solution."""
    model, limit = system.model, 1e4 * (1 + np.abs(start.x).max())
    if np.abs(best.x).max() > limit or (best.residual < 1e-5 and np.abs(best.x).max() > 1e-3 * limit):
        point = best
    elif np.abs(farthest.x).max() > 1e2 * limit and best.residual > 1e-5:
        point = farthest
    else:
        return None
    far = np.abs(point.x) > 1e-2 * np.abs(point.x).max()
    players = listing(map(model.player_name, np.unique(model.owner[far])))
    return Failure(
        Status.DIVERGED,
        f"the decisions of player {players} grow without settling (to {np.abs(point.x).max():.1e}), so the game "
        "may have no equilibrium; bound them, or check that a best response exists for every choice of the others",
    )
