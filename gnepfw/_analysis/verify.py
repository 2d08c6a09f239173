"""Is it really an equilibrium? Asks each player, with optimizers that share no step with the solver."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._clock import Clock
from .._errors import GnepError, listing, quietly
from .._inputs import as_count, as_positive
from .._kkt.system import KKTSystem
from .._loop.walls import Walls
from .._model.model import Model, irregular
from .._model.problem import Problem
from .._model.samples import scattered
from .._plugins.registry import catalog
from .._report.layout import Report, Reported, shortened
from .._report.progress import progress_bar
from .._response.own_problem import sizes_of
from .._run.solution import Solution
from .._run.solver import build_system
from .._run.starting import plain_start, saved_parameters
from .._types import Vector
from .asking import Poll

_TOL, _STARTS = 1e-6, 2
_ERROR_IN_TOLS, _ERROR_PROBES = 3, 4  # irregular moves are shorter than their reach, and the terms of one could cancel
_ROUNDING = 1e-12  # what is left of a condition whose terms are all zero
_VARIATION_REACHES = (1.0, -1.0, 0.1)  # in sizes: both ways, and a short move in case those are undefined


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Reported):
    """`is_equilibrium` is True only if x is feasible, every player was checked, and none can gain.

    Attributes:
        is_equilibrium: the verdict.
        is_feasible: every bound, constraint and condition holds.
        is_global: every player's problem is known to be convex. Otherwise a pass is only local.
        violations: by how much each broken bound, constraint or condition is broken.
        gains: what each player's best response found would gain; NaN if there was none.
        better_moves: that response, for the players whose gain counts; by variable, if they have named ones.
        undecided: the players whose problem could not be solved, or was past a limit.
        message: the verdict in words, with the reason for any undecided player.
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
    tol: float = _TOL,
    starts: int = _STARTS,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Verification:
    """Solve each player's own problem with the rivals fixed at `x`.

    Args:
        game: whose players are asked.
        x: a `Solution`, whose parameters are then used, a joint vector, or a mapping by variable.
        parameters: values to use instead of the declared ones, by name.
        tol: the gain or violation that counts, relative to how much the cost or constraint varies near x.
        starts: at how many distances each player starts a search, besides at and beside x.
        seed: of those starts.
        time_limit: in seconds. The players who have not answered by then are undecided.
        progress: whether to draw a progress bar; by default, only on a terminal.
    """
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit", or_zero=True)
    clock, seed = Clock(seconds), as_count(seed, "seed", 0)
    tol, starts = as_positive(tol, "tol"), as_count(starts, "starts", 0)
    if x is None or not isinstance(game, Problem):
        raise GnepError("verify needs a game and a point, as in verify(game, solution)")
    if isinstance(x, Solution):
        parameters = {**saved_parameters(x, game), **(parameters or {})}
    with np.errstate(all="ignore"):
        given = plain_start(x, game)
        try:
            model = Model(game, given, parameters)
        except GnepError as error:
            raise GnepError(re.sub("^x0", "x", str(error))) from error.__cause__
        if isinstance(given, Mapping) and (missing := [name for name in model.unknowns if name not in given]):
            raise GnepError(f"x gives no value for {'player ' * (missing[0] in model.optimizers)}{listing(missing)}")
        point = model.joint_vector(given)
        violations, leeway = _violations(model, model.parameters, point, tol)
        system = _derivatives(game, model)
        with progress_bar("verify", int(model.optimizes.sum()), progress) as advance:
            poll = Poll(model, system, point, leeway, tol, clock.check)
            poll.ask_all(starts, seed, f"the time limit of {seconds or 0:g} s was reached", advance)
        passed = not (violations or poll.moves or poll.undecided)
        is_global = passed and bool(poll.convex.all())
        message = _message(violations, poll, is_global)
        if passed and system:
            start, end = np.clip([model.declared_start, point], model.lower, model.upper)
            if caveat := Walls(system, start).caveat(end):
                message += f" But {caveat}."
    return Verification(
        passed, not violations, is_global, violations, poll.gains, poll.moves, list(poll.undecided), message
    )


def passes(solution: Solution) -> bool:
    """`verify` for a solution that was just made, by the derivatives that it was made with."""
    system = solution._built.system
    violations, leeway = _violations(system.model, system.parameters, solution.x, _TOL)
    poll = Poll(system.model, system.fresh(system.parameters), solution.x, leeway, _TOL, lambda: None)
    poll.ask_all(_STARTS, 0, "", lambda steps, note: None)
    return not (violations or poll.moves or poll.undecided)


def _derivatives(game: Problem, model: Model) -> KKTSystem | None:
    """With common multipliers, which are the fewest. Each player is given its own when it is asked."""
    model.share(True)
    try:
        with quietly():
            return build_system(game, model, catalog())
    except GnepError:
        return None


def _message(violations: dict[str, float], poll: Poll, is_global: bool) -> str:
    if violations:
        return f"Not an equilibrium: {listing(violations)} {'is' if len(violations) == 1 else 'are'} broken."
    if poll.moves:
        message = f"Not an equilibrium: player {listing(poll.moves)} can gain by moving."
        if poll.leapers:
            leapers = listing(poll.leapers)
            message += f" The move of {leapers} crosses a pole; if the model ends there, add that constraint."
        return message
    if poll.undecided:
        reasons: dict[str, list[str]] = {}
        for name, reason in poll.undecided.items():
            reasons.setdefault(reason, []).append(name)
        parts = "; for ".join(f"player {listing(names)}: {reason}" for reason, names in reasons.items())
        return f"Not verified: no best response was obtained for {parts}."
    if is_global:
        return "An equilibrium: no player can gain. Every player's problem is convex, so this holds globally."
    message = (
        "An equilibrium: no player could gain from any start tried. The verdict is only local, "
        "unless you know each player's problem to be convex."
    )
    if poll.has_met_pole:
        message += " Moves beyond a pole of its objective or constraints do not count."
    return message


def _violations(model: Model, parameters: Vector, x: Vector, tol: float) -> tuple[dict[str, float], Vector]:
    sizes = sizes_of(x, model.upper - model.lower)
    outside = np.maximum(model.lower - x, x - model.upper)
    broken = {f"bound on {model.variable_name(i)}": float(outside[i]) for i in (outside > tol * sizes).nonzero()[0]}
    scope = model.scope(x.clip(model.lower, model.upper), parameters)
    rows, spread = model.rows(scope), np.zeros(len(model.row_lower))
    for salt, reach in enumerate(_VARIATION_REACHES):
        moved = (x + reach * sizes * irregular(len(x), salt)).clip(model.lower, model.upper)
        spread = np.fmax(spread, np.nan_to_num(np.abs(model.rows(model.scope(moved, parameters)) - rows), posinf=0))
    excess = np.maximum(np.maximum(model.row_lower - rows, rows - model.row_upper), 0.0)
    tolerated = excess <= tol * (spread + np.abs(rows))
    for row in (~tolerated).nonzero()[0]:
        broken[model.row_name(row)] = float(excess[row])
    return broken | _broken_conditions(model, parameters, x, sizes, tol), np.where(tolerated, excess, 0.0)


def _broken_conditions(model: Model, parameters: Vector, x: Vector, sizes: Vector, tol: float) -> dict[str, float]:
    """Each must be zero to within what an error of `tol` in x explains, or push its unknown against a bound."""
    if not model.conditions:
        return {}

    def at(point: Vector) -> Vector:
        return model.outputs(model.scope(point.clip(model.lower, model.upper), parameters))

    values, given = at(x), model.given
    # Moves in proportion to x, which stay clear of a pole at zero.
    moves = (_ERROR_IN_TOLS * tol * np.abs(x) * scattered(len(x), salt) for salt in range(_ERROR_PROBES))
    explained = np.nan_to_num([np.abs(at(x + move) - values) for move in moves], posinf=0).max(axis=0)
    bounds = np.where(values > 0, model.lower[given], model.upper[given])
    is_zero = np.abs(values) <= explained + _ROUNDING
    is_held = ~is_zero & (np.abs(x[given] - bounds) <= tol * sizes[given])
    on_bounds = at(np.concatenate([x[: given.start], np.where(is_held, bounds, x[given])]))
    has_root = is_held & (values * on_bounds < 0)  # between x and the bound, even if a logarithm is infinite there
    wrong = np.flatnonzero(~((is_zero | is_held) & (np.isfinite(on_bounds) | has_root)))
    return {f"condition {model.variable_name(given.start + i)}": float(abs(values[i])) for i in wrong}
