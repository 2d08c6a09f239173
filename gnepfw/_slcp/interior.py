"""The interior phase: one step along the central path for each linearization.

Exact steps must guess which bounds hold, and drive to zero the prices that give a linear player its only curvature.
Here every gap and price stays positive, so each step is one well-posed linear system.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Vector
from ..plugin import LCP, Algorithm, OwnView, Point, Run, Step, Subproblem, common_units
from .exact import guarded_steps
from .path import Direction, Iterate, Path

# In common units.
_FIRST_MARGINS = (0.3, 1.0)  # of decisions and of prices: a good start is worth staying near
_OVERSHOOT = 30.0  # a pilot step this many times longer than the room shows that the start was far too tight
_JAMMED_LENGTH, _JAMMED_STEPS = 0.1, 3  # so many short steps in a row: the path has run into its bounds
_MOST_RECENTRINGS = 4  # it then begins again from there, with fresh gaps and prices
_WIDER = 10.0  # each time, where the constraints are linear: only a start too near the bounds can then be at fault
_STRAIGHT = 1e-6  # of the constraints' change along the pilot step: a bend that small is rounding
_LEAST_WEIGHT, _RAISE, _LOWER, _MOST_WEIGHT = 1e-4, 8.0, 4.0, 1e6  # it falls more slowly, so most first tries hold
_NO_WEIGHT = 1e-7  # below this, it would only slow the finish
_ROUNDING = 1e-14  # of a curvature
_HALVINGS, _MEMORY = 4, 6  # lengths tried before the weight rises, and the iterates whose error sets the bar
_PATIENCE, _PROGRESS = 50, 0.7  # steps in which the distance from a solution must fall to this share
_FIRST_POLISH, _NEXT_POLISH, _END = 1e-6, 1e-2, 1e-15  # distances at which the active set is tried, and the last
_ESCAPES = 2  # the path does not remember a saddle, so if it has led back twice it will again
_POLISH_TOL = 1e-11  # a little above rounding


@dataclass(frozen=True)
class Interior(Algorithm):
    """Follows the central path, with a weight on the decisions that keeps every player's step downhill."""

    def iterate(self, run: Run) -> Iterator[Step]:
        follower = _Follower(run)
        for primal, dual, wider in follower.starts():
            x = run.start.x
            for widening in wider ** np.arange(_MOST_RECENTRINGS + 1):
                jammed_at = yield from follower.follow(x, widening * primal, widening * dual)
                if jammed_at is None:
                    return
                x = jammed_at.x

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        return self.iterate(run) if count <= _ESCAPES else None


class _Follower:
    def __init__(self, run: Run) -> None:
        self._run, self._system = run, run.system
        self._subproblem = Subproblem(run, run.start, units_of=common_units(run.system, run.start))
        self._path = Path(run.system, self._subproblem)
        self._view = OwnView(run.system, run.start)
        self._weight = 0.0

    def starts(self) -> Iterator[tuple[float, float, float]]:
        """How far inside to start decisions and prices, and how much farther after each jam.

        A pilot step shows how far they must travel. Along curved constraints it is a poor guide, and comes second.
        """
        system, path, n = self._system, self._path, self._system.variables
        iterate = path.start(self._run.start.x, *_FIRST_MARGINS)
        newton = path.newton(self._lcp(iterate), iterate, 0.0) if len(iterate.gaps) and iterate.point.finite else None
        if newton is None:
            yield *_FIRST_MARGINS, 1.0
            return
        pilot, first = newton(0 * iterate.gaps), iterate.point
        if not system.affine:
            last = path.moved(iterate, pilot, 1.0).point
            bend = first.value + last.value - 2 * system.point((first.z + last.z) / 2).value
            if not np.linalg.norm(bend[n:]) <= _STRAIGHT * np.linalg.norm((last.value - first.value)[n:]):
                yield *_FIRST_MARGINS, 1.0
        primal, dual = np.fmax(path.travel(pilot), _FIRST_MARGINS) if _OVERSHOOT * pilot.room <= 1 else _FIRST_MARGINS
        yield primal, dual, _WIDER

    def follow(self, x: Vector, primal: float, dual: float) -> Generator[Step, None, Point | None]:
        """Returns the point where it jammed, or None if it has ended otherwise."""
        path, iterate = self._path, self._path.start(x, primal, dual)
        self._weight, length, has_polished = 0.0, 0.0, False
        errors, distances, short_steps = list[float](), list[float](), 0
        while iterate.point.finite:
            error = path.errors(iterate)
            errors.append(float(np.linalg.norm(error)))
            worst, mean = float(np.abs(error).max()), iterate.mean_product
            distances.append(mean + worst)
            if len(distances) == 1:
                # The products may fall no faster than the infeasibility, or the path ends on a wrong face.
                lag, polish_below = mean / max(worst, mean, _END), _FIRST_POLISH * min(distances[0], 1.0)
            # Before the point itself can pass, so that an answer lies exactly on its bounds.
            if distances[-1] < polish_below or (iterate.point.residual < _FIRST_POLISH and not has_polished):
                polish_below, has_polished = _NEXT_POLISH * distances[-1], True
                yield from self._polish(iterate.point)
            if len(distances) > 1:
                yield Step(iterate.point, length, "interior")
            if short_steps >= _JAMMED_STEPS:
                return iterate.point
            if distances[-1] < _END or min(distances) > _PROGRESS * min(distances[:-_PATIENCE], default=np.inf):
                break
            if (taken := self._step(iterate, lag * worst, max(errors[-_MEMORY:]))) is None:
                return iterate.point
            iterate, length = taken
            short_steps = (short_steps + 1) * (length < _JAMMED_LENGTH)
        return None

    def _lcp(self, iterate: Iterate) -> LCP:
        """Only its matrix is used, which in an affine game stays the same."""
        if not self._system.affine:
            self._subproblem = Subproblem(self._run, iterate.point, units_of=self._subproblem)
            self._view = OwnView(self._system, iterate.point)
        return self._subproblem.lcp

    def _step(self, iterate: Iterate, least_product: float, recent_error: float) -> tuple[Iterate, float] | None:
        """Raises the weight until the step is a good one."""
        path, lcp, size = self._path, self._lcp(iterate), self._system.size
        self._weight = self._weight / _LOWER * (self._weight > _NO_WEIGHT)
        tolerated = recent_error + float(np.linalg.norm(path.forces(iterate.duals)))
        while self._weight < _MOST_WEIGHT:
            self._run.checkpoint()
            newton = path.newton(lcp, iterate, self._weight)
            direction = newton and path.corrected(iterate, newton, least_product)
            if direction is not None and self._is_downhill(iterate, direction):
                predicted = (lcp.M @ direction.step)[:size]
                for length in path.length(iterate, direction) * 0.5 ** np.arange(_HALVINGS):
                    trial = path.moved(iterate, direction, length)
                    missed = ((trial.point.value - iterate.point.value) * path.rows - length * predicted)[path.movable]
                    # The linearization must roughly hold: it may miss no more than the step sets out to mend.
                    if trial.point.finite and (
                        self._system.affine or np.linalg.norm(missed) <= length * tolerated + _END
                    ):
                        return trial, float(length)
            self._weight = max(_RAISE * self._weight, _LEAST_WEIGHT)
        return None

    def _is_downhill(self, iterate: Iterate, direction: Direction) -> bool:
        """Whether every player's cost, with the barrier and the weight, curves upwards along its own step.

        Its constraints get no credit. That asks more than a minimum needs, but keeps the path away from saddles.
        """
        system, path, n = self._system, self._path, self._system.variables
        barrier, step, owner = path.barrier(iterate), direction.step[:n], system.model.owner
        move, costs = step * path.columns[:n], path.columns / path.rows
        added = np.bincount(owner, (barrier[:n] + self._weight) * step**2 * costs[:n])
        return bool((self._view.curvatures(move) + added >= -_ROUNDING * added).all())

    def _polish(self, point: Point) -> Iterator[Step]:
        """Jump to the active set that the path is heading for, and finish with exact steps."""
        system, size = self._system, self._system.size
        lcp = Subproblem(self._run, point, units_of=self._subproblem).lcp
        step = lcp.polish(np.zeros(lcp.size), _POLISH_TOL)
        if step is not None:
            z = np.where((step <= lcp.lower)[:size], system.lower, point.z + step[:size] * self._path.columns)
            end = system.point(system.clip(np.where((step >= lcp.upper)[:size], system.upper, z)))
            if end.finite:
                yield Step(end, 1.0, "interior")
                yield from guarded_steps(self._run, end, quick=True)
