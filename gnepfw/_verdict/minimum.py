"""The fourth question: is each player at a minimum? Where derivatives cannot tell, the player looks for itself."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import listing
from .._kkt.bordered import pad, terms
from .._kkt.curvature import convex_players
from .._kkt.own_blocks import own_hessians
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._model.model import irregular
from .._response.own_problem import OwnProblem, sizes_of
from .._response.search import SMALL, Responder
from .._types import Indices, Mask, Vector
from .doubts import Doubts, find_doubts
from .judge import Candidate
from .lines import Line
from .nudge import Nudge

_MOST_PLAYERS, _FEWEST_PLAYERS = 200, 4  # examined one by one, for some milliseconds each in a small game
_BUDGET = 100_000  # players times unknowns: each takes some hundred evaluations of the whole game
_MOST_AXES = 5  # of one player's variables that have lost all slope: scanned one by one, and the rest together
_UNDERFLOW = 1e-100  # a slope whose square is about to vanish
_RANKING_MOVE = 0.1  # in sizes: far enough for high powers to show
_REACHES = (0.03, 0.3)  # of the starts of a search: just beside a saddle, and out of a flat corner


class Finding(NamedTuple):
    """A pass has a `guarantee`. Otherwise `player` is not at a minimum, and may know a `better` point."""

    guarantee: str | None
    note: str = ""
    player: int = -1
    better: Point | None = None
    on_plateau: bool = False


class _Objection(NamedTuple):
    move: Vector | None  # of the joint vector
    on_plateau: bool = False


def check_minimum(
    system: KKTSystem, answer: Candidate, nudged: Nudge, tol: float, checkpoint: Callable[[], None]
) -> Finding:
    hessians = own_hessians(system, answer.matrix)
    convex = convex_players(system, answer.matrix, hessians)
    if convex.item(convex.argmin()):
        return Finding("global")
    doubts = find_doubts(system, answer, nudged, hessians, convex)
    if doubts is None:
        return Finding("local")
    examiner, model = _Examiner(system, answer, doubts, tol, checkpoint), system.model
    ranked, most = examiner.ranked(), min(max(_BUDGET // system.size, _FEWEST_PLAYERS), _MOST_PLAYERS)
    objections: dict[int, _Objection] = {}
    for tried, player in enumerate(ranked[:_MOST_PLAYERS].tolist()):
        # A player who can gain is soon done. It is those who search in vain who take the time.
        if tried - len(objections) >= (_FEWEST_PLAYERS if objections else most):
            break
        if found := examiner.examine(player):
            objections[player] = found
            if len(ranked) == 2 and found.move is not None:
                break  # of two rivals, one who gives way usually settles the other, and there is an escape for each
    if objections:
        # All who can gain move at once, or a crowd at a saddle would need an escape for each of them.
        moves = [objection.move for objection in objections.values() if objection.move is not None]
        points = (system.moved(answer.point, move) for move in ([np.sum(moves, axis=0), moves[0]] if moves else []))
        player, first = next(iter(objections.items()))
        return Finding(None, "", player, next((point for point in points if point.finite), None), first.on_plateau)
    if examiner.undecided:
        names = listing(map(model.player_name, examiner.undecided))
        return Finding("stationary", f"neither derivatives nor a search could tell if player {names} is at a minimum")
    if len(ranked) > most:
        note = f"derivatives cannot tell whether {len(ranked):,} players are at a minimum, and only {most} were tried"
        return Finding("stationary", note)
    return Finding("local")


class _Examiner:
    def __init__(
        self, system: KKTSystem, answer: Candidate, doubts: Doubts, tol: float, checkpoint: Callable[[], None]
    ) -> None:
        self._system, self._answer, self._doubts, self._tol, self._checkpoint = system, answer, doubts, tol, checkpoint
        model, point, n = system.model, answer.point, system.variables
        self._sizes = sizes_of(point.x, model.upper - model.lower, answer.unit)
        curvatures = terms(answer.linearization.magnitudes, pad(self._sizes, system.size))[:n]
        self._terms = curvatures + np.abs(unpriced_point(system, point.x).stationarity)  # of the costs' slopes
        self._numb: Mask = doubts.movable & (self._terms < _UNDERFLOW)
        self._direction = self._in_sizes(doubts.direction * doubts.doubtful[model.owner])
        self.undecided: list[int] = []

    def ranked(self) -> Indices:
        """The doubtful players, those who seem to gain first. One evaluation a side moves them all."""
        system, point, doubts, owner = self._system, self._answer.point, self._doubts, self._system.model.owner
        players = doubts.doubtful.nonzero()[0]
        if len(players) <= _FEWEST_PLAYERS:
            return players
        urgency = doubts.bent + 1.0 * (np.bincount(owner, self._numb) > 0)
        for sign in (1, -1):
            there = system.moved(point, sign * _RANKING_MOVE * self._direction)
            urgency += 3 * (np.bincount(owner, (there.x - point.x) * there.stationarity) < 0)
        return players[np.argsort(-urgency[players], kind="stable")]

    def examine(self, player: int) -> _Objection | None:
        self._checkpoint()
        system, point, own = self._system, self._answer.point, self._system.model.owner == player
        direction, is_bent = self._direction * own, self._doubts.bent[player]
        weakest = self._line(player, direction)
        if weakest.has_run_away():
            return _Objection(None, on_plateau=True)
        is_quadratic = not is_bent and weakest.is_quadratic(self._doubts.movable)
        if is_quadratic and not self._numb[own].any():
            return None
        leeway, unit = self._leeway(), self._answer.unit
        problem = OwnProblem(system.model, system.parameters, point.x, player, leeway, unit, system.divisors)
        numb = self._read_by(problem, self._numb & own)
        if is_quadratic and not numb.any():
            return None
        lines = [*(self._line(player, axis) for axis in self._axes(numb)), weakest]
        # A player whose cost curves downwards most likely gains that way, so its other lines can wait.
        if self._gains_along(problem, [weakest] if is_bent else lines, numb & ~is_bent):
            return self._move_to_best(problem)
        # A large player that curves upwards everywhere along its flat directions is spared the search.
        if is_bent or (len(problem.here) <= SMALL and not is_quadratic):
            examined = self._search(problem, direction[own])
            if problem.counts(self._tol) or (is_bent and numb.any() and self._gains_along(problem, lines, numb)):
                return self._move_to_best(problem)
            if not examined and (length := weakest.falling_length()):
                return _Objection(weakest.move_by(length))  # no search has shown that the constraints forbid it
            self.undecided += [] if examined else [player]
        for line in lines:
            end = line.tail_end()
            if end:
                return _Objection(line.move_by(end) if np.isfinite(end) else None, on_plateau=True)
            # The cost reads this variable, and stays the same when it moves only because its terms underflow.
            is_lost = line is not weakest and line.is_level() and _underflows(problem)
            if is_lost and line.tail_end(even_if_blocked=True) is None:
                return _Objection(None, on_plateau=True)
        return None

    def _gains_along(self, problem: OwnProblem, lines: list[Line], numb: Mask) -> bool:
        for line in lines:
            for better in (*line.better_points(), *line.best_near_origin(numb)):
                problem.offer(better.x[problem.own])
            if problem.counts(self._tol):
                return True
        return False

    def _search(self, problem: OwnProblem, direction: Vector) -> bool:
        responder = Responder(problem, self._system, self._checkpoint)
        direction = direction * (_REACHES[0] / np.abs(direction / problem.reach).max(initial=_UNDERFLOW))
        along = ((problem.here + sign * direction).clip(problem.lower, problem.upper) for sign in (1, -1))
        starts = itertools.chain(along, responder.starts(_REACHES, np.random.default_rng(problem.player)))
        until_it_gains = itertools.takewhile(lambda _: not problem.counts(self._tol), starts)
        return responder.is_able and responder.examine(until_it_gains, self._tol)

    def _read_by(self, problem: OwnProblem, chosen: Mask) -> Mask:
        """Those of the chosen variables that the player's cost may read, or a constraint that it pays for."""
        system, priced = self._system, self._system.pricing.row[self._answer.point.multipliers != 0]
        if not system.derivatives.smooth:
            return chosen  # NaN spreads to whatever reads it, except through a comparison
        indices, read = chosen.nonzero()[0], chosen.copy()
        for group in (*indices[:_MOST_AXES, None], indices[_MOST_AXES:]):
            move = self._answer.point.x.copy()
            move[group] = np.nan
            cost, rows = problem.values(move[problem.own])
            read[group] = np.isnan(cost) or np.isnan(rows[priced]).any()
        return read

    def _axes(self, numb: Mask) -> list[Vector]:
        indices, n = numb.nonzero()[0], len(numb)
        axes = [np.eye(1, n, index)[0] for index in indices[:_MOST_AXES]]
        return [axis * self._sizes for axis in (*axes, *[numb * irregular(n)] * (len(indices) > _MOST_AXES))]

    def _line(self, player: int, direction: Vector) -> Line:
        worth = float(self._terms @ np.abs(direction))
        return Line(self._system, self._answer.point, player, direction, worth)

    def _in_sizes(self, direction: Vector) -> Vector:
        model = self._system.model
        peaks = np.maximum.reduceat(np.abs(direction) / self._sizes, model.offsets[:-1])
        result: Vector = direction / np.where(peaks > 0, peaks, 1.0)[model.owner]
        return result

    def _leeway(self) -> Vector:
        """The answer is feasible only to its tolerance, and a move may be as far off."""
        system, leeway = self._system, np.zeros(len(self._system.model.row_lower))
        violations = self._answer.point.violations
        np.maximum.at(leeway, system.pricing.row, np.where(system.pricing.equality, np.abs(violations), violations))
        return leeway

    def _move_to_best(self, problem: OwnProblem) -> _Objection:
        assert problem.best is not None
        move = np.zeros(self._system.variables)
        move[problem.own] = problem.best - problem.here
        return _Objection(move)


def _underflows(problem: OwnProblem) -> bool:
    flags: list[str] = []
    with np.errstate(under="call", call=lambda kind, _: flags.append(kind)):
        problem.values(problem.here)
    return bool(flags)
