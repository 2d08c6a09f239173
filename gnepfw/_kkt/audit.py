"""Holds a differentiator's results against the model's own NumPy functions."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import GnepError, listing, warn
from .._model.model import Model, irregular
from .._types import Vector, largest
from .point import Point
from .system import KKTSystem, unpriced_point

_SAMPLED_PLAYERS = 12  # the members of a family share their code, so a few speak for all
_VALUE = 1e-7  # of a value and its terms: a change of data that small leaves six digits of the answer
_NOISE = 1e-10  # of a value at an ordinary point, or of 1: what is left where large terms cancel
_UNDERFLOW = 1e-250  # a value so small that one of its factors may have lost its digits, or rounded to 0
_SLOPE = 1e-3  # of a slope's terms: central differences are far better than this
_ROUNDING = 1e-14  # of a value that is differenced
_AT_BUILD = 1e-3  # of each variable's room: the longer of the two differences
_SHORTER = 1e-2  # the second difference against the first, and how closely the two must agree
_FAR = 100  # times a probe's distance: where a player who looks idle near the start is tried again
_REMEDY = "avoid random numbers and side effects, or try another differentiator"


class Mismatch(NamedTuple):
    label: str
    kind: str
    claimed: float
    actual: float


def audit(system: KKTSystem) -> None:
    """When a game is built: raise `GnepError` on any disagreement, and warn of objectives that ignore their player."""
    model = system.model
    unpriced, mismatch = values_at_probe(system)
    if unpriced is None:
        return  # Nothing to compare here; the answer is still checked against the NumPy functions.
    system.probe = unpriced
    x, points = unpriced.x, [unpriced]
    if len(system.pricing):
        points.append(system.point(np.concatenate([x, irregular(len(system.pricing), 9)])))
    room = np.minimum(np.minimum(x - model.lower, model.upper - x), abs(x))
    moves = _AT_BUILD * room * irregular(len(x), 8)
    for player in sampled_players(model):
        mismatch = mismatch or compare_slopes(system, player, points, moves * (model.owner == player))
    if mismatch:
        label, kind, claimed, actual = mismatch
        raise GnepError(
            f"{label}: the differentiator's {kind} is {claimed:.6g} where NumPy gives {actual:.6g}; {_REMEDY}"
        )
    _warn_of_idle_players(system, unpriced)


def sampled_players(model: Model, most: int = _SAMPLED_PLAYERS) -> Sequence[int]:
    count = model.player_count - len(model.conditions)
    return range(count) if count <= most else [number * (count - 1) // (most - 1) for number in range(most)]


def values_at_probe(system: KKTSystem) -> tuple[Point | None, Mismatch | None]:
    """The first of the model's probes at which its functions are defined, and any disagreement there."""
    model = system.model
    for x in model.probes():
        scope = model.scope(x, system.parameters)
        costs, rows = model.costs(scope), model.rows(scope)
        if np.isfinite(costs.sum() + rows.sum() + (conditions := model.outputs(scope)).sum()):
            point = unpriced_point(system, x)
            system.noise = max(_NOISE * min(abs(np.concatenate([costs, rows, conditions])).max(), 1.0), _UNDERFLOW)
            system.probed_values = costs.tobytes() + rows.tobytes()
            return point, compare_values(system, point, costs, rows)
    return None, None


def compare_values(
    system: KKTSystem, point: Point, costs: Vector, rows: Vector, sizes: Callable[[], Vector] | None = None
) -> Mismatch | None:
    """`costs` and `rows` are NumPy's. `sizes` gives those of the terms of each cost, each room and each condition."""
    model, pricing = system.model, system.pricing
    claimed, actual = point.costs, costs
    if len(pricing.row):
        claimed = np.concatenate([claimed, pricing.limit - pricing.sign * point.value[system.variables :]])
        actual = np.concatenate([costs, rows[pricing.row]])
    if model.conditions:
        claimed = np.concatenate([claimed, point.value[model.given]])
        actual = np.concatenate([actual, model.outputs(model.scope(point.x, system.parameters))])
    error = abs(claimed - actual) - _NOISE * abs(actual)
    if largest(error) <= system.noise:
        return None
    allowed = system.noise + (_VALUE * sizes() if sizes else _VALUE * abs(actual) + _NOISE * largest(abs(actual)))
    allowed[len(costs) : len(costs) + len(pricing)] += _ROUNDING * abs(pricing.limit)
    agrees = error <= allowed
    if agrees.all():
        return None
    k = int(agrees.argmin())
    if k < len(costs):
        return Mismatch(model.block_of(k).label, "value", *(model.senses[k] * v[k] for v in (claimed, actual)))
    if (given := k - len(costs) - len(pricing)) >= 0:
        label = model.conditions[model.block_of(model.owner[model.given][given]).player.name].label
        return Mismatch(label, "value", claimed[k], actual[k])
    return Mismatch(model.constraint_of(pricing.row[k - len(costs)]).label, "value", claimed[k], actual[k])


def sizes_of_values(system: KKTSystem, terms: Vector, sizes: Vector) -> Vector:
    """For `compare_values`, from the size of the terms in each entry of H, and that of each unknown."""
    model, n = system.model, system.variables
    return np.concatenate([np.bincount(model.owner, (terms * sizes)[:n]), terms[n:], terms[model.given]])


def compare_slopes(system: KKTSystem, player: int, points: list[Point], move: Vector) -> Mismatch | None:
    """The slope of a player's Lagrangian along a move of its own, at points that differ only in their multipliers."""
    model, pricing, x = system.model, system.pricing, points[0].x
    felt, objective = pricing.felt_by(player) * pricing.sign, [model.block_of(player)]
    prices = np.array([np.bincount(pricing.row, felt * point.multipliers, len(model.row_lower)) for point in points])
    held = [block for block in model.constraints.values() if prices[-1, block.rows].any()]

    def measure(step: float) -> tuple[Vector, Vector]:
        scopes = [model.scope(x + signed * move, system.parameters) for signed in (step, -step)]
        ahead, behind = (model.costs(scope, objective)[player] + prices @ model.rows(scope, held) for scope in scopes)
        return (ahead - behind) / (2 * step), (_ROUNDING * abs(ahead) + _UNDERFLOW) / step

    terms = np.array([point.stationarity for point in points]) * move
    claimed = terms.sum(axis=1)
    slope, noise = measure(_SHORTER)
    error = abs(slope - claimed)
    wrong = ~(error <= _SLOPE * abs(terms).sum(axis=1) + noise)
    if not wrong.any():
        return None
    # A kink or rounding also gives a mismatch, but not the same one at two step lengths.
    wrong &= (abs(measure(1.0)[0] - slope) < _SHORTER * error) & (slope != 0)
    if not wrong.any():
        return None
    which, length = int(wrong.argmax()), float(np.linalg.norm(move))
    label = f"the constraints of player {model.player_name(player)!r}" if which else objective[0].label
    return Mismatch(label, "slope", claimed[which] / length, slope[which] / length)


def _warn_of_idle_players(system: KKTSystem, unpriced: Point) -> None:
    model = system.model
    has_no_choice = np.bincount(model.owner, model.lower < model.upper) == 0
    moving = np.bincount(model.owner, unpriced.stationarity != 0) + (has_no_choice | ~model.optimizes)
    if moving.all():
        return
    for x in model.probes():
        far = (x + _FAR * (x - model.start)).clip(model.lower, model.upper)
        with contextlib.suppress(GnepError):  # the model was never promised to work out there
            moving += np.bincount(model.owner, unpriced_point(system, far).stationarity != 0)
    idle = dict.fromkeys(model.block_of(player).player.name for player in (moving == 0).nonzero()[0])
    if idle:
        warn(
            f"the objective of player {listing(idle)} ignores all of that player's own variables. This is "
            "legal, but is usually a lambda in a loop that sees only the last value of the loop variable: "
            "bind it, as in `lambda x, name=name: ...`"
        )
