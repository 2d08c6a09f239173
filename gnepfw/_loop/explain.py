"""Looks into a failed solve for a cause that the modeller can act on."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._errors import listing
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._response.search import NEARBY_STARTS, respond
from .._status import Status
from .._verdict.conditions import numeraire_advice
from .._verdict.prices import runaway_price
from .conflicts import find_conflict
from .kinks import find_kink
from .named import condition_name
from .rays import UNFINISHED_VIOLATION, find_endless_ray, is_endless

_MOST_PLAYERS = 20  # with the largest errors: the cause of a failure is among them
_CONTENT = 1e-4  # of the largest error: rivals below this are where they want to be
_RIVALS_SCALES = (1.0, 1e3, 1e6)  # times a probe's distance from the start, since units are unknown
_LARGEST_FOR_RESPONSES = 40  # variables in all, for best responses by differences
_ROUNDS, _STUCK_ROUNDS = 6, 3  # of best responses: the first few only carry the players away from a bad point
_RUNAWAY = 1e4  # times its ordinary size: a decision that has run away
_NEAR_SOLUTION = 1e-5  # a residual below which the iterates were following something, and not merely lost
_CREEPING, _WANDERING = 1e-3, 1e2  # of the runaway size: enough with such a residual, and needed of a mere iterate
_LEADING = 1e-2  # of the largest decision: those that are named with it
_NUMPY_REMEDY = "start where it is defined, or add bounds that keep the variables there"


class Failure(NamedTuple):
    status: Status
    message: str


class Evidence(NamedTuple):
    """Points of a failed solve. If `stationary`, the best is a KKT point at which some player is at no minimum."""

    start: Point
    best: Point
    farthest: Point
    stationary: bool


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
    for entry in (~np.isfinite(model.outputs(scope))).nonzero()[0]:
        name = model.variable_name(model.given.start + entry)
        return f"condition {name!r} is NaN or infinite at the start; {_NUMPY_REMEDY}"
    index = int(np.nan_to_num(np.abs(start.stationarity), nan=np.inf).argmax())
    return (
        f"for player {model.player_name(model.owner[index])!r}, the derivative in {model.variable_name(index)} "
        f"is NaN, infinite or huge at the start, as that of a root or norm is at 0; {_NUMPY_REMEDY}"
    )


def worst_condition(system: KKTSystem, point: Point) -> str:
    index = int(system.errors(point.z, point.value).argmax())
    return f"What fails most is the {condition_name(system, index, point.value[index])}"


def explain_failure(system: KKTSystem, evidence: Evidence, seen: Failure, checkpoint: Callable[[], None]) -> Failure:
    """A cause for which the core has checked the evidence, or else what was `seen`."""
    start, best, farthest, stationary = evidence
    if stationary:
        return _unbounded(system, evidence, checkpoint) or seen
    conflict = find_conflict(system, [best, start, farthest], checkpoint)
    if conflict is not None and conflict.is_certified:
        return Failure(Status.INFEASIBLE, conflict.message)
    cause = (
        _unbounded(system, evidence, checkpoint)
        or _kink(system, best, checkpoint)
        or _unpriceable(system, best)
        or (None if conflict else _no_response(system, best, checkpoint))
        or _diverged(system, evidence)
        or seen
    )
    if system.model.conditions and (advice := numeraire_advice(system, best)):
        cause = Failure(cause.status, f"{cause.message}. {advice[:1].upper()}{advice[1:]}")
    return cause if conflict is None else Failure(cause.status, f"{cause.message}. {conflict.message}")


def _worst_players(system: KKTSystem, point: Point) -> list[int]:
    errors = np.maximum.reduceat(system.errors(point.z, point.value)[: system.variables], system.model.offsets[:-1])
    players: list[int] = np.argsort(-errors[system.model.optimizes], kind="stable")[:_MOST_PLAYERS].tolist()
    return players


def _unbounded(system: KKTSystem, evidence: Evidence, checkpoint: Callable[[], None]) -> Failure | None:
    model, (_, best, farthest, _) = system.model, evidence
    errors = system.errors(best.z, best.value)[: system.variables]
    for player in _worst_players(system, best):
        checkpoint()
        ray = find_endless_ray(system, best, farthest, player)
        if ray is None:
            continue
        # The rivals may only be somewhere odd: a price-taker is unbounded at any price but the right one. Either
        # they must be content there, or the same ray must be endless against their choices at every scale.
        content = errors[model.owner != player].max(initial=0.0) <= _CONTENT * errors.max()
        if content or all(is_endless(system, point, player, ray) for point in _other_choices(system, best, player)):
            index = int(np.abs(ray).argmax())
            return Failure(
                Status.UNBOUNDED,
                f"player {model.player_name(player)!r} is unbounded: its objective improves without limit as "
                f"{model.variable_name(index)} {'rises' if ray[index] > 0 else 'falls'}; add a bound or a "
                "constraint, or check minimize= against maximize=",
            )
    return None


def _other_choices(system: KKTSystem, best: Point, player: int) -> Iterator[Point]:
    """The player stays, and its rivals move. Points where the model is undefined are left out."""
    model = system.model
    for probe, scale in itertools.product(model.probes(), _RIVALS_SCALES):
        x = np.where(model.owner == player, best.x, model.start + scale * (probe - model.start))
        if (point := unpriced_point(system, x.clip(model.lower, model.upper))).finite:
            yield point


def _kink(system: KKTSystem, best: Point, checkpoint: Callable[[], None]) -> Failure | None:
    message = find_kink(system, best, _worst_players(system, best), checkpoint)
    return None if message is None else Failure(Status.NONSMOOTH, message)


def _unpriceable(system: KKTSystem, best: Point) -> Failure | None:
    is_feasible = best.violations.max(initial=0) <= UNFINISHED_VIOLATION
    message = runaway_price(system, best, suspect=True) if is_feasible else None
    return None if message is None else Failure(Status.DIVERGED, message)


def _no_response(system: KKTSystem, best: Point, checkpoint: Callable[[], None]) -> Failure | None:
    """Let the players answer each other in turn, and see whether one is left without a feasible move."""
    model, x = system.model, best.x
    if model.player_count < 2 or model.size > _LARGEST_FOR_RESPONSES or model.conditions or not len(system.pricing):
        return None
    stuck: dict[int, int] = {}
    for _ in range(_ROUNDS):
        for player in range(model.player_count):
            problem = respond(model, system.parameters, x, player, NEARBY_STARTS, checkpoint)
            broken = problem.broken_rows(problem.here if problem.best is None else problem.best)
            if problem.best is not None and not len(broken):
                x = problem.joint(problem.best)
            stuck[player] = stuck.get(player, 0) + 1 if len(broken) else 0
            if stuck[player] >= _STUCK_ROUNDS and sum(map(bool, stuck.values())) == 1:
                return Failure(
                    Status.NO_RESPONSE,
                    f"when the others do what is best for them, player {model.player_name(player)!r} finds no move "
                    f"that satisfies {listing(map(model.row_name, broken))}, so the game may have no equilibrium; "
                    "let that constraint bind the others too, bound them, or try another start",
                )
    return None


def _diverged(system: KKTSystem, evidence: Evidence) -> Failure | None:
    """The best point is itself far out, or the iterates ran very far without coming near a solution."""
    model, (start, best, farthest, _) = system.model, evidence
    limit, is_near = _RUNAWAY * (1 + np.abs(start.x).max()), best.residual < _NEAR_SOLUTION
    if np.abs(best.x).max() > (_CREEPING * limit if is_near else limit):
        point = best
    elif np.abs(farthest.x).max() > _WANDERING * limit and not is_near:
        point = farthest
    else:
        return None
    far = np.abs(point.x) > _LEADING * np.abs(point.x).max()
    players = listing(map(model.player_name, np.unique(model.owner[far])))
    whose = "the decisions of player" if model.optimizes[model.owner[far]].all() else "the unknowns"
    return Failure(
        Status.DIVERGED,
        f"{whose} {players} grew without settling (to {np.abs(point.x).max():.1e}). The start may "
        "be poor, or the game may have no equilibrium; try another start, or bound them",
    )
