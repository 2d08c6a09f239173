"""Asks each player for its best response, for `verify`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._clock import TimeUp
from .._kkt.audit import compare_slopes, compare_values, sampled_players, sizes_of_values
from .._kkt.bordered import terms
from .._kkt.curvature import convex_players
from .._kkt.own_blocks import own_hessians, own_normals
from .._kkt.system import KKTSystem, unpriced_point
from .._loop.named import shaped
from .._model.model import Model, irregular
from .._response.interior import InteriorSearch
from .._response.own_problem import OwnProblem, reach_of, sizes_of
from .._response.programs import JointProgram
from .._response.search import LARGEST_WITHOUT_DERIVATIVES, NEARBY_STARTS, WIDE, Responder
from .._types import Vector

MOST_PLAYERS = 2000  # asked one by one: each takes some hundred evaluations of the whole game
_SAMPLE = 20  # of more players than that, which can still refute a point
_JOINT_FROM = 50  # variables, below which it is as quick to ask each player by NumPy alone
_SPREAD = 3.0  # each further start reaches this much farther
_REACHES_FROM_ZERO = (1e1, 1e2, 1e3, 1e4)  # a player whose decisions are all zero has not shown its units
_NO_GAIN_IN_TOLS = 1e-2  # a gain by the quadratic model that is not worth confirming
_SLOPE_MOVE = 1e-3  # in sizes: where slopes are held against NumPy's differences
_NOT_CONVERGED = "no search converged"


class Poll:
    """What the players answer at x. `system` has the model's derivatives, if there are any."""

    def __init__(
        self,
        model: Model,
        system: KKTSystem | None,
        x: Vector,
        leeway: Vector,
        tol: float,
        checkpoint: Callable[[], None],
    ) -> None:
        self._model, self._x, self._leeway, self._tol, self._checkpoint = model, x, leeway, tol, checkpoint
        self._system = system if system and _agrees_with_numpy(system, x.clip(model.lower, model.upper)) else None
        self._parameters = model.parameters if system is None else system.parameters
        self._divisors = None if system is None else system.divisors
        self.has_met_pole = False
        self.leapers: list[str] = []  # the players whose better move lies beyond a pole
        self.convex = ~model.optimizes
        if self._system is not None and self._system.affine:
            self._point = unpriced_point(self._system, x.clip(model.lower, model.upper))
            self._matrix = self._system.linearization(self._point).matrix
            self._hessians = own_hessians(self._system, self._matrix)
            self.convex = convex_players(self._system, self._matrix, self._hessians)
        self.gains: dict[str, float] = {}
        self.moves: dict[str, Any] = {}
        self.undecided: dict[str, str] = {}  # and why

    def ask_all(self, starts: int, seed: int, out_of_time: str, advance: Callable[[int, str], None]) -> None:
        model, random = self._model, np.random.default_rng(seed)
        waiting: list[int] = np.flatnonzero(model.optimizes).tolist()
        try:
            proposals = self._ask_together() if waiting else None
            if proposals is not None:
                advance(len(waiting) - len(proposals), "")
                waiting = list(proposals)
            if len(waiting) > MOST_PLAYERS:
                rest = f"all but {_SAMPLE} of {len(waiting):,} (the limit is {MOST_PLAYERS:,})"
                self.undecided[rest] = "there are too many players to ask one by one"
                waiting = np.sort(random.choice(waiting, _SAMPLE, replace=False)).tolist()
            while waiting:
                self._ask(waiting[0], (proposals or {}).get(waiting[0]), starts, random)
                advance(1, model.player_name(waiting.pop(0)))
        except TimeUp:
            for name in map(model.player_name, waiting):
                self.gains.setdefault(name, np.nan)
                self.undecided |= {} if name in self.moves else {name: out_of_time}

    def _ask_together(self) -> dict[int, Vector] | None:
        """If all are convex and quadratic, one search serves them all. Returns the moves that seem to gain."""
        system, model = self._system, self._model
        if system is None or model.size < _JOINT_FROM or not self.convex.all():
            return None
        normals = own_normals(system, self._matrix, np.ones(len(system.pricing), bool))
        if normals is None:
            return None
        reach = reach_of(self._point.x, model.upper - model.lower, model.offsets)
        program = JointProgram(system, self._point, self._hessians, normals, reach, self._leeway)
        end, converged = InteriorSearch(program, self._checkpoint).descend(np.zeros(model.size), WIDE)
        if not converged:
            return None
        gains, moves = program.gains(end).clip(0), np.split(program.moves(end), model.offsets[1:-1])
        names = map(model.player_name, np.flatnonzero(model.optimizes))
        self.gains = dict(zip(names, (gains * program.cost_sizes).tolist(), strict=False))
        return {player: moves[player] for player in np.flatnonzero(gains > _NO_GAIN_IN_TOLS * self._tol).tolist()}

    def _ask(self, player: int, proposal: Vector | None, starts: int, random: np.random.Generator) -> None:
        model, name = self._model, self._model.player_name(player)
        self._checkpoint()
        problem = OwnProblem(model, self._parameters, self._x, player, self._leeway, divisors=self._divisors)
        try:
            if proposal is not None and problem.offer(proposal) < np.inf:
                return
            responder = Responder(problem, self._system, self._checkpoint, bool(self.convex[player]))
            if not responder.is_able:
                limit = LARGEST_WITHOUT_DERIVATIVES
                self.undecided[name] = f"without exact derivatives, the limit is {limit} variables a player"
                return
            reaches: list[float] = [0.0] if self.convex[player] else [*NEARBY_STARTS, *_SPREAD ** np.arange(starts)]
            if starts and not (self.convex[player] or problem.here.any()):
                reaches += _REACHES_FROM_ZERO
            problem.offer_corners()
            if not responder.examine(responder.starts(reaches, random), self._tol):
                self.undecided[name] = _NOT_CONVERGED
        finally:
            self._record(name, problem)  # even when time runs out, a better move stands

    def _record(self, name: str, problem: OwnProblem) -> None:
        gain = problem.cost - problem.best_cost
        self.has_met_pole |= problem.has_met_pole
        self.gains[name] = np.nan if problem.best is None else max(gain, 0.0)
        if problem.counts(self._tol, roughly=True):
            self.moves[name] = _as_stated(self._model, problem)
            self.undecided.pop(name, None)
            if problem.is_best_beyond_pole():
                self.leapers.append(name)
        elif not np.isfinite(self.gains[name]):
            self.undecided.setdefault(name, "its objective is undefined at x, or it has no feasible move")


def _as_stated(model: Model, problem: OwnProblem) -> Any:
    """The best move in the shape of the member's row; or by named variable, the entries that it owns."""
    stated, x = model.block_of(problem.player).player, problem.x.copy()
    if not stated.variables:
        return shaped(problem.best, stated.shape[stated.family :])
    x[problem.own] = problem.best
    places = {name: model.positions(name) for name in stated.variables}
    return {name: x[at][model.owner[at] == problem.player] for name, at in places.items()}


def _agrees_with_numpy(system: KKTSystem, x: Vector) -> bool:
    """Just inside the bounds from x. Where anything is undefined, the derivatives are not used."""
    model = system.model
    room = np.minimum(_SLOPE_MOVE * sizes_of(x, model.upper - model.lower), model.upper - model.lower)
    x = x.clip(model.lower + room, model.upper - room)
    point = system.point(np.concatenate([x, irregular(len(system.pricing))]))
    scope = model.scope(x, system.parameters)
    costs, rows = model.costs(scope), model.rows(scope)

    def sizes() -> Vector:  # a price taker's profit is zero, with the rounding error of its whole turnover
        of_rows = terms(system.linearization(point).magnitudes, np.abs(point.z)) + np.abs(point.value)
        return sizes_of_values(system, of_rows, np.abs(point.z))

    if not point.finite or compare_values(system, point, costs, rows, sizes):
        return False
    moves = room * irregular(len(x))
    return not any(
        compare_slopes(system, player, [point], moves * (model.owner == player)) for player in sampled_players(model)
    )
