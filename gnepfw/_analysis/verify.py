"""Is it really an equilibrium? Asks each player, with an optimizer that shares nothing with the solver."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import GnepError, listing
from .._inputs import as_count, as_positive
from .._kkt.own_blocks import own_blocks
from .._kkt.system import unpriced_point
from .._model.best_response import OwnProblem, own_sizes
from .._model.model import Model, irregular
from .._model.problem import Problem
from .._plugins.registry import catalog
from .._report.layout import Report, Reported, shortened
from .._run.named import shaped
from .._run.solution import Solution
from .._run.solver import build_system
from .._run.starting import plain_start
from .._types import Vector

MOST_PLAYERS = 2000
LARGEST_PLAYER = 500
_SAMPLE = 20


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Reported):
    """`is_equilibrium` is True only if x is feasible, every player was checked, and none can gain.

    violations: by how much each broken bound or constraint is broken.
    gains: what each player's best response found would gain; NaN if there was none.
    better_moves: that response, for the players whose gain counts.
    undecided: the players whose problem could not be solved, or was past the limits.
    is_global: every player's problem is known to be convex. Otherwise a pass is only local.
    """

    is_equilibrium: bool
    is_feasible: bool
    is_global: bool
    violations: dict[str, float]
    gains: dict[str, float]
    better_moves: dict[str, Any]
    undecided: list[str]
    message: str

    def _report(self) -> Report:
        ranked = sorted(self.gains, key=lambda name: name not in self.better_moves)
        rows = ((name, self.gains[name], self.better_moves.get(name)) for name in ranked)
        return Report(
            self.message,
            shortened(("broken", "by"), self.violations.items(), len(self.violations)),
            shortened(("player", "possible gain", "better move"), rows, len(ranked)),
        )


def verify(
    game: Problem,
    x: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    tol: float = 1e-6,
    starts: int = 2,
    seed: int = 0,
) -> Verification:
    """Solve each player's own problem with the rivals fixed at `x`.

    x: a `Solution`, whose parameters are then used, a joint vector, or a mapping by player.
    tol: the gain or violation that counts, relative to how much the cost or constraint varies near x.
    starts: how many pairs of distant starts each player tries, besides those at and beside x.
    """
    tol, starts = as_positive(tol, "tol"), as_count(starts, "starts", 0)
    if x is None or not isinstance(game, Problem):
        raise GnepError("verify needs a game and a point, as in verify(game, solution)")
    if isinstance(x, Solution):
        known = game.describe().parameters
        parameters = {
            **{name: value for name, value in x.parameters.items() if name in known},
            **(parameters or {}),
        }
    with np.errstate(all="ignore"):
        given = plain_start(x, game)
        try:
            model = Model(game, given, parameters)
        except GnepError as error:
            raise GnepError(re.sub("^x0", "x", str(error))) from error.__cause__
        if isinstance(given, Mapping) and (missing := [name for name in model.players if name not in given]):
            raise GnepError(f"x gives no value for player {listing(missing)}")
        point = model.joint_vector(given)
        violations, leeway = _violations(model, point, tol)
        gains, moves, undecided = _ask_players(model, point, leeway, tol, starts, as_count(seed, "seed", 0))
        passed = not (violations or moves or undecided)
        is_global = passed and _is_convex(game, model)
    if violations:
        message = f"Not an equilibrium: {listing(violations)} {'is' if len(violations) == 1 else 'are'} broken."
    elif moves:
        message = f"Not an equilibrium: player {listing(moves)} can gain by moving."
    elif undecided:
        message = f"Not verified: no best response was obtained for player {listing(undecided)}."
    elif is_global:
        message = "An equilibrium: no player can gain. Every player's problem is convex, so this holds globally."
    else:
        message = (
            "An equilibrium: no player could gain from any start tried. The verdict is only local, "
            "unless you know each player's problem to be convex."
        )
    return Verification(passed, not violations, is_global, violations, gains, moves, undecided, message)


def _violations(model: Model, x: Vector, tol: float) -> tuple[dict[str, float], Vector]:
    sizes = own_sizes(model, x)
    outside = np.maximum(model.lower - x, x - model.upper)
    broken = {f"bound on {model.variable_name(i)}": float(outside[i]) for i in (outside > tol * sizes).nonzero()[0]}
    scope = model.scope(x.clip(model.lower, model.upper), model.parameters)
    rows, spread = model.rows(scope), np.zeros(len(model.row_lower))
    for salt, reach in enumerate((1.0, -1.0, 0.1)):
        moved = (x + reach * sizes * irregular(len(x), salt)).clip(model.lower, model.upper)
        spread = np.fmax(
            spread, np.nan_to_num(np.abs(model.rows(model.scope(moved, model.parameters)) - rows), posinf=0)
        )
    excess = np.maximum(np.maximum(model.row_lower - rows, rows - model.row_upper), 0.0)
    tolerated = excess <= tol * (spread + np.abs(rows))
    for row in (~tolerated).nonzero()[0]:
        broken[model.row_name(row)] = float(excess[row])
    return broken, np.where(tolerated, excess, 0.0)


def _ask_players(
    model: Model, x: Vector, leeway: Vector, tol: float, starts: int, seed: int
) -> tuple[dict[str, float], dict[str, Any], list[str]]:
    random, count = np.random.default_rng(seed), model.player_count
    asked = range(count) if count <= MOST_PLAYERS else np.sort(random.choice(count, _SAMPLE, replace=False)).tolist()
    gains, moves = {}, {}
    undecided = [] if len(asked) == count else [f"all but {_SAMPLE} of {count:,} (the limit is {MOST_PLAYERS:,})"]
    for player in asked:
        name, stated = model.player_name(player), model.block_of(player).player
        gains[name] = np.nan
        if model.offsets[player + 1] - model.offsets[player] > LARGEST_PLAYER:
            undecided.append(name)
            continue
        search, problem = (OwnProblem(model, model.parameters, x, player, leeway, strict) for strict in (False, True))
        found = search.solve(starts, random, insist=True)
        mixed_units = bool((search.sizes > 100 * problem.sizes).any())
        response = problem.confirm(found, mixed_units or problem.cost - found.cost > tol * problem.cost_size)
        if response.move is not None:
            gains[name] = max(problem.cost - response.cost, 0.0)
        if gains[name] > tol * problem.cost_size + 1e-13 * abs(problem.cost):
            moves[name] = shaped(response.move, stated.shape[stated.family :])
        elif not (response.converged and np.isfinite(gains[name])):
            undecided.append(name)
    return gains, moves, undecided


def _is_convex(game: Problem, model: Model) -> bool:
    """Known only for linear constraints and quadratic costs. The verdict itself never depends on this."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            system = build_system(game, model, catalog())
    except GnepError:
        return False
    if not system.affine:
        return False
    point = unpriced_point(system, model.start)
    blocks = own_blocks(system, system.linearization(point).matrix)
    if blocks is None:
        return False
    unpriced = np.zeros(len(system.pricing), bool)
    for player in blocks.suspects(model.lower < model.upper, unpriced):
        values = np.linalg.eigvalsh(blocks.of(player, np.arange(*model.offsets[player : player + 2]), unpriced)[0])
        if values[0] < -1e-12 * np.abs(values).max():
            return False
    return True
