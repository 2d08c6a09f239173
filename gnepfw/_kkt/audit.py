"""Holds a differentiator's results against the model's own NumPy functions, once, when it is built."""

from __future__ import annotations

import numpy as np

from .._errors import GnepError, listing, warn
from .._model.model import irregular
from .._types import Vector
from .point import Point
from .system import KKTSystem, unpriced_point

_SAMPLED_PLAYERS = 12
_REMEDY = "avoid random numbers, side effects and changing an array through a view, or try another differentiator"


def audit(system: KKTSystem) -> None:
    """Raise `GnepError` if values or gradients disagree, and warn of objectives that ignore their player."""
    model, multipliers = system.model, irregular(len(system.pricing), 9)
    for x in model.probes():
        scope = model.scope(x, system.parameters)
        costs, rows = model.costs(scope), model.rows(scope)
        if np.isfinite(costs.sum() + rows.sum()):
            break
    else:
        return  # Nothing to compare here; the answer is still checked against the NumPy functions.
    unpriced = unpriced_point(system, x)
    priced = system.point(np.concatenate([x, multipliers])) if len(multipliers) else unpriced
    for player in disagreements(unpriced.costs, costs):
        raise _mismatch(model.block_of(player).label, "value", unpriced.costs[player], costs[player])
    violations = system.pricing.violations(rows)
    for k in disagreements(priced.violations, violations, np.abs(system.pricing.limit)):
        label = model.constraint_of(system.pricing.row[k]).label
        raise _mismatch(label, "value", priced.violations[k], violations[k])
    count = model.player_count
    stride = -(-count // _SAMPLED_PLAYERS)
    for player in sorted({*range(0, count, stride), count - 1}):
        _check_gradient(system, player, unpriced, priced)
    _warn_of_idle_players(system, unpriced)


def disagreements(claimed: Vector, actual: Vector, scale: Vector | float = 0.0) -> list[int]:
    tolerance = 1e-6 * (np.abs(actual) + scale) + 1e-9 * (1 + np.abs(actual).max(initial=0))
    result: list[int] = (~(np.abs(claimed - actual) <= tolerance)).nonzero()[0].tolist()
    return result


def _mismatch(label: str, what: str, claimed: float, actual: float) -> GnepError:
    return GnepError(f"{label}: the differentiator's {what} is {claimed:.6g} where NumPy gives {actual:.6g}; {_REMEDY}")


def _check_gradient(system: KKTSystem, player: int, unpriced: Point, priced: Point) -> None:
    """Compare slopes along one direction in the player's variables: of its cost, then its Lagrangian."""
    model, pricing, x = system.model, system.pricing, priced.x
    own = slice(model.offsets[player], model.offsets[player + 1])
    room = np.minimum(np.minimum(x[own] - model.lower[own], model.upper[own] - x[own]), np.abs(x[own]))
    direction = room * irregular(len(room), 8)
    prices = np.bincount(pricing.row, pricing.felt_by(player) * pricing.sign * priced.multipliers, len(model.row_lower))
    objective = [model.block_of(player)]
    held = [block for block in model.constraints.values() if prices[block.rows].any()]

    def measure(step: float) -> tuple[Vector, Vector]:
        ends = []
        for signed in (step, -step):
            moved = x.copy()
            moved[own] += signed * direction
            scope = model.scope(moved, system.parameters)
            cost = model.costs(scope, objective)[player]
            ends.append((cost, cost + prices @ model.rows(scope, held) if held else cost))
        ahead, behind = np.array(ends)
        return (ahead - behind) / (2 * step), 1e-14 * np.abs(ahead) / step

    terms = np.array([unpriced.value[own], priced.value[own]]) * direction
    claimed = terms.sum(axis=1)
    slope, noise = measure(1e-5)
    error = np.abs(slope - claimed)
    wrong = ~(error <= 1e-3 * np.abs(terms).sum(axis=1) + noise)
    if not wrong.any():
        return
    # A kink or rounding also gives a mismatch, but not the same one at two step lengths.
    wrong &= (np.abs(measure(1e-3)[0] - slope) < 0.01 * error) & (slope != 0)
    if wrong.any():
        which = int(wrong.argmax())
        label = f"the constraints of player {model.player_name(player)!r}" if which else objective[0].label
        raise _mismatch(label, "slope", claimed[which], slope[which])


def _warn_of_idle_players(system: KKTSystem, unpriced: Point) -> None:
    model = system.model
    moving = np.bincount(model.owner, unpriced.stationarity != 0)
    if moving.all():
        return
    for x in model.probes():
        far = (x + 100 * (x - model.start)).clip(model.lower, model.upper)
        moving += np.bincount(model.owner, unpriced_point(system, far).stationarity != 0)
    idle = dict.fromkeys(model.block_of(player).player.name for player in (moving == 0).nonzero()[0])
    if idle:
        warn(
            f"the objective of player {listing(idle)} ignores all of that player's own variables. This is "
            "legal, but is usually a lambda in a loop that sees only the last value of the loop variable: "
            "bind it, as in `lambda x, name=name: ...`"
        )
