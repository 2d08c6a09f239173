"""One solve in progress: the loop around any algorithm, and the decision to stop."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._clock import Clock, TimeUp
from .._errors import GnepError, PluginError
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._model.readers import check_readers
from .._model.samples import scattered
from .._parts.algorithm import Algorithm, GaveUp, Run, Step
from .._parts.parts import Parts
from .._status import Iteration, Stats, Status
from .._types import Vector
from .._verdict.agreement import require_agreement
from .._verdict.conditions import find_flaw
from .._verdict.judge import Judge
from .._verdict.minimum import Finding, check_minimum
from .._verdict.nudge import Nudge
from .._verdict.prices import runaway_price
from .conflicts import Conflict, find_conflict
from .explain import Evidence, Failure, explain_failure, explain_undefined, worst_condition
from .record import Origin
from .walls import Walls

_KEEP_X_UP_TO = 10_000  # variables, so that a long history stays within 80 MB
_MOST_ESCAPES = 8  # enough for both sides of a saddle and several random starts; later ones repeat them
_ESCAPES_NEARBY = 2  # one to each side. If both lead back, the steps that led here were the mistake
_FLAWED_STEPS = 10  # enough for Newton's method to reach a true root that lies very near a pole
_NEARLY_EXACT = 1e-12  # of the first residual: about what rounding leaves
_INSIDE_MARGINS = (1e-2, 1e-5, 1.0)  # a little, then less for a narrow domain, then more for a wide gap
_BESIDE = 1e-3  # of each variable, or of 1: near, and yet where a norm's curvature leaves the first step its digits
_LONG_RUN = 100  # iterations after which the limit is no longer the news, but why it was reached


@dataclass(frozen=True)
class Setup:
    """What all solves of one built game share."""

    algorithm: Algorithm
    parts: Parts
    observers: list[Callable[[Iteration], Any]]
    tol: float
    max_iterations: int
    time_limit: float | None


class Attempt:
    """Call `advance` until `status` is no longer RUNNING. The caller silences NumPy's warnings."""

    def __init__(self, system: KKTSystem, setup: Setup, z: Vector, warm: bool, memory: dict[str, Any]) -> None:
        self.system = system
        self.clock = Clock(setup.time_limit)
        self.status, self._message = Status.RUNNING, "the solve has not finished"
        self.history: list[Iteration] = []
        self.memory = memory
        self._setup, self._warm = setup, warm
        self._conflict: Conflict | None = None
        self._steps: Iterator[Step] | None = None
        self._guarantee: str | None = None
        self._refusals: list[tuple[Point, Failure]] = []  # points that pass the first two tests, and yet are no answer
        self._flaws: list[tuple[Point, Failure]] = []  # points at which a condition only seemed to hold
        self._certified: tuple[Origin, float] | None = None
        self.z = z  # the last iterate
        self._best: Point | None = None
        self._reach, self._fresh_starts = 0.0, 0
        self._walls: Walls | None = None

    def advance(self) -> None:
        """Do one iteration, unless the start already passes."""
        try:
            if not self.history:
                self._begin()
            if self.status is Status.RUNNING:
                self._iterate()
        except TimeUp:
            seconds = self._setup.time_limit
            self._stop(Status.TIME_LIMIT, f"the time limit of {seconds:g} s was reached; raise time_limit")
        except PluginError as error:
            self._stop(Status.PLUGIN_ERROR, f"{error}; choose another, or report this to its author")

    def interrupt(self) -> None:
        """An exception has ended the algorithm's generator; the last point stays."""
        if self.status is Status.RUNNING:
            self._best = self._last if self.history else None
            self._stop(Status.STOPPED, "the solve was interrupted; solve again from this point to go on")

    def facts(
        self, build_time: float
    ) -> tuple[Origin, Status, str, float, bool | None, list[Iteration], Stats, str | None]:
        """The arguments of a `Record` of where things stand."""
        system, message = self.system, self._message
        if self._certified is not None:
            origin, residual = self._certified
        else:
            shown = self._last if self.history and self.status is Status.RUNNING else self._best
            origin = self._origin(_afresh(system, self.z if shown is None else shown.z))
            residual = origin.point.residual
        lcp_iterations = sum(row.lcp_iterations for row in self.history)
        counts = (max(len(self.history) - 1, 0), system.gradient_evaluations, system.hessian_evaluations)
        stats = Stats(*counts, lcp_iterations, build_time, self.clock.elapsed, system.derivative_time)
        second_order = False if self.status is Status.SADDLE else self._guarantee in ("global", "local") or None
        history = self.history.copy()
        return origin, self.status, message, residual, second_order, history, stats, self._guarantee

    def _begin(self) -> None:
        self._last = self._best = self._start = self._farthest = _first_point(self.system, self.z)
        self._judge = Judge(self.system, self._start, self._setup.tol)
        if self._start.finite:
            self._walls = Walls(self.system, self._start.x) if len(self.system.divisors(self._start.x)) else None
            self._record(Step(self._start, 0.0, "start"))
        else:
            self._stop(Status.UNDEFINED, explain_undefined(self.system, self._start))

    def _iterate(self) -> None:
        if len(self.history) > self._setup.max_iterations:
            count = self._setup.max_iterations
            self._give_up(
                Status.ITERATION_LIMIT,
                f"the limit of {count} iterations was reached; raise max_iterations, or start elsewhere",
                investigate=count >= _LONG_RUN,
            )
            return
        self.clock.check()
        try:
            if self._steps is None:
                self._steps = self._first_steps() if self._walls is None else self._walls.around(self._first_steps)
            step = next(self._steps)
            if not isinstance(step, Step) or getattr(step.point, "_system", None) is not self.system:
                raise TypeError("an algorithm must yield Step(system.point(z))")
        except StopIteration as end:
            reason, of_subproblem = end.value if isinstance(end.value, GaveUp) else GaveUp("no step makes progress")
            if self._conflict is not None and self._conflict.is_certified:
                self._stop(Status.INFEASIBLE, self._conflict.message)
            else:
                status = Status.SUBPROBLEM_FAILED if of_subproblem else Status.STALLED
                self._give_up(status, f"{reason}; try another start, or other solver settings")
        except (GnepError, MemoryError):
            raise
        except Exception as error:
            raise PluginError(f"the algorithm raised {type(error).__name__}: {error}") from error
        else:
            if not step.point.finite:
                raise PluginError("the algorithm stepped to a point where the model is NaN or infinite")
            self._record(step)

    def _first_steps(self) -> Iterator[Step]:
        return iter(self._setup.algorithm.iterate(self._run(self._start, self._warm)))

    def _record(self, step: Step) -> None:
        point = self._last = step.point
        self.z, x, residual = point.z, point.x, point.residual
        if self._best is None or residual < self._best.residual:
            self._best = point
        if (reach := x.dot(x)) > self._reach:
            self._farthest, self._reach = point, reach
        row, is_asked_to_stop = Iteration(len(self.history), residual, *step[1:], x.copy()), False
        self.history.append(row)
        for observer in self._setup.observers if row.iteration else ():
            is_asked_to_stop |= (wish := observer(row)) is True or wish is np.True_
        if self.system.variables > _KEEP_X_UP_TO:
            row.x = None
        if self._judge.residual(point) <= self._setup.tol:
            self._certify(point.z)
        if is_asked_to_stop and self.status is Status.RUNNING:
            self._stop(Status.STOPPED, "the callback asked to stop")

    def _certify(self, z: Vector) -> None:
        """Judge the point afresh: nothing that an algorithm could have touched is taken on trust."""
        system = self.system
        point = system.point(system.clip(z))
        answer = self._judge.settled(point, self._farthest)
        if answer is None:
            return
        origin = self._origin(point)
        if not math.isfinite(origin.costs.dot(origin.costs) + origin.rows.dot(origin.rows)):
            return
        if self._walls and (objection := self._walls.objection(point.x)):
            self._refuse_beyond_pole(point, Failure(Status.DIVERGED, objection))
            return
        is_last_try = len(self._flaws) + 1 >= _FLAWED_STEPS
        if system.model.conditions and (flaw := find_flaw(system, answer, self._farthest, is_last_try=is_last_try)):
            self._flaws.append((point, Failure(Status.DIVERGED, flaw)))
            if len(self._flaws) % _FLAWED_STEPS == 0:
                self._leave(*self._flaws[-1], self._fresh_start())
            return
        nudged = Nudge(system, answer)
        if not system.affine and runaway_price(system, point, suspect=bool(np.count_nonzero(nudged.is_wild))):
            return
        require_agreement(system, answer, nudged, origin.costs, origin.rows)
        finding = check_minimum(system, answer, nudged, self._setup.tol, self.clock.check)
        if finding.guarantee is None:
            self._escape(point, finding)
        else:
            self._certified, self._guarantee = (origin, self._judge.residual(point)), finding.guarantee
            caveat = self._walls.caveat(point.x) if self._walls else ""
            system.has_crossed = bool(caveat)
            self._stop(Status.SOLVED, self._success_message(point, finding.note, caveat))

    def _refuse_beyond_pole(self, point: Point, failure: Failure) -> None:
        if self.system.has_crossed:  # so the start's side has been searched
            self._best = point
            self._stop(*failure)
        else:
            self._leave(point, failure, self._start)

    def _escape(self, point: Point, finding: Finding) -> None:
        name = self.system.model.player_name(finding.player)
        if finding.on_plateau:
            failure = Failure(
                Status.DIVERGED,
                f"player {name!r} is on a plateau, where the slope of its objective is lost to rounding, so this "
                "is no equilibrium; start where the objective still responds, or bound the decisions",
            )
        else:
            failure = Failure(
                Status.SADDLE,
                f"the first-order conditions hold, but player {name!r} is at a maximum or saddle of its own "
                "problem, on a flat stretch or at a jump, and can gain by moving, so this is no equilibrium; start "
                "elsewhere",
            )
        better = finding.better
        if better is None or len(self._refusals) == _ESCAPES_NEARBY:
            better = self._fresh_start()
        elif len(self._refusals) % 2:
            # A saddle has two ways down, and the steeper may lead to no minimum.
            mirrored = self.system.moved(point, point.x - better.x)
            if mirrored.finite and mirrored.costs[finding.player] < point.costs[finding.player]:
                better = mirrored
        self._leave(point, failure, better)

    def _fresh_start(self) -> Point:
        """In turn the start and the origin, since a start far out on a tail leads to the same plateau every time."""
        self._fresh_starts += 1
        if self._fresh_starts % 2:
            return self._start
        origin = _first_point(self.system, self.system.clip(np.zeros(self.system.size)))
        return origin if origin.finite else self._start

    def _leave(self, point: Point, failure: Failure, better: Point) -> None:
        self._refusals.append((point, failure))
        self._steps = self._setup.algorithm.leave_saddle(self._run(better, True), len(self._refusals))
        if self._steps is None or len(self._refusals) > _MOST_ESCAPES:
            self._give_up(*failure)

    def _success_message(self, point: Point, *notes: str) -> str:
        message = f"the KKT conditions hold to {self._setup.tol:g}"
        if point.residual > self._setup.tol:
            message += f", apart from rounding error of up to {point.residual:.1e} in very large terms"
        return "; ".join([message, *filter(None, notes)])

    def _give_up(self, status: Status, message: str, *, investigate: bool = True) -> None:
        best = self._best or self._start
        if refused := self._refusals or self._flaws:
            best, (status, message) = refused[0]
        elif best.residual <= self._setup.tol:
            message += f". The residual reached {best.residual:.1e}, but the next Newton step is not negligible"
        elif best.residual < _NEARLY_EXACT * self._start.residual:
            message += f". The residual reached {best.residual:.1e}, so tol may be too tight for this game"
        elif investigate:
            message += f". {worst_condition(self.system, best)}"
        self._best, self.system.side = best, None
        if investigate:
            check_readers(self.system.model, self.system.pricing, best.x, self.system.parameters)
            evidence = Evidence(self._start, best, self._farthest, bool(refused))
            with contextlib.suppress(TimeUp):  # more time would only have found the cause
                status, message = explain_failure(self.system, evidence, Failure(status, message), self.clock.check)
        self._stop(status, message)

    def _stop(self, status: Status, message: str) -> None:
        self.status, self._message, self._steps = status, message, None
        self._walls = self.system.side = None
        self.system.latest = None  # a solution keeps the system alive, and need not keep a Jacobian

    def _run(self, start: Point, warm: bool) -> Run:
        return Run(self.system, start, warm, self.memory, self.clock.check, self._setup.parts, self._is_infeasible)

    def _is_infeasible(self) -> bool:
        best = self._best or self._start
        starts = [best] if self.system.affine else [best, self._start]
        conflict = find_conflict(self.system, starts, self.clock.check)
        self._conflict = conflict if self.system.side is None else None  # there may be room beyond a pole
        return conflict is not None and conflict.is_certified

    def _origin(self, point: Point) -> Origin:
        model = self.system.model
        scope = model.scope(point.x, self.system.parameters)
        return Origin(self.system, point, model.costs(scope), model.rows(scope), model.reported(scope))


def _first_point(system: KKTSystem, z: Vector) -> Point:
    """The point at z, or else a nearby one that is finite."""
    point = system.point(z)
    if point.finite:
        return point
    # A model may be undefined on its bounds, as v log v is at 0; or its slopes alone at one point, as a norm's are.
    nearby = [system.inside(z, margin) for margin in _INSIDE_MARGINS]
    if np.isfinite(point.costs).all() and np.isfinite(point.violations).all() and not system.model.conditions:
        nearby.append(system.clip(z + _BESIDE * (1 + np.abs(z)) * scattered(system.size) * system.is_variable))
    return next((other for other in map(system.point, nearby) if other.finite), point)


def _afresh(system: KKTSystem, z: Vector) -> Point:
    """The point inside the bounds, by the core's own evaluation; NaN if the differentiator is what failed."""
    try:
        return system.point(system.clip(z))
    except PluginError:
        return system.undefined_at(z)
