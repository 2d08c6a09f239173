"""The interior phase: one step along the central path for each linearization.

Exact steps must guess which bounds hold, and drive to zero the prices that give a linear player its only curvature.
Here every gap and price stays positive, so each step is one well-posed linear system.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Vector
from ..plugin import Algorithm, GaveUp, LCPRequest, Run, Step, Subproblem, common_units
from .exact import DRIFTING, guarded_steps
from .path import Iterate, Path
from .strides import Strider

# In common units.
_FIRST_MARGINS = (0.3, 1.0)  # of decisions and of prices: a good start is worth staying near
_OVERSHOOT = 30.0  # a pilot step this many times longer than the room shows that the start was far too tight
_STRAIGHT = 1e-6  # of the constraints' change along the pilot step: a bend that small is rounding
_SHORT = 0.1  # the length of a step that has run into a bound
_SHORT_STEPS, _SHORT_STEPS_AT_A_FOLD = 3, 8  # in a row, after which the path is jammed and begins again from there
_FAR_ALONG = 1e-3  # of the first distance from a solution: a jam this late is at a fold, and not the start's fault
_WIDER, _WIDENINGS = 10.0, 4  # of the margins, after each jam that is the start's fault
_DETOURS, _DETOUR = 3, 1.5  # after a fold: a path from slightly wider margins has its folds elsewhere
_OF_WORTH = 0.01  # of the errors times their unknowns, which have a product's units; most go with the next full step
_MEMORY = 6  # the iterates whose error sets the bar for a step
_PATIENCE, _PROGRESS = 50, 0.7  # steps in which the distance from a solution must fall to this share
_FIRST_POLISH, _NEXT_POLISH, _END = 1e-4, 1e-2, 1e-15  # distances at which the active set is tried, and the last
_NEARLY_SOLVED = 1e-6  # a residual from which the next point could pass the default tolerance
_ESCAPES = 2  # the path does not remember a saddle, so if it has led back twice it will again
_POLISH_TOL, _POLISH_TRIES = (
    1e-11,
    3,
)  # a little above rounding; from the path's guess, the first try nearly always holds


@dataclass(frozen=True)
class Interior(Algorithm):
    """Follows the central path, with a model of the game that keeps every player's step downhill."""

    def iterate(self, run: Run) -> Iterator[Step]:
        follower, x, widenings, detours = _Follower(run), run.start.x, 0, 0
        margins, is_curved = follower.pilot()
        if is_curved:
            # Along curved constraints the pilot is a poor guide, so the start itself comes first.
            if (yield from follower.follow(x, _FIRST_MARGINS)) is None:
                return
            margins = np.maximum(margins, _WIDER * np.array(_FIRST_MARGINS))
        while widenings <= _WIDENINGS and detours <= _DETOURS:
            jam = yield from follower.follow(x, margins * _WIDER**widenings * _DETOUR**detours)
            if jam is None:
                return
            x, widenings, detours = jam.x, widenings + (not jam.at_fold), detours + jam.at_fold

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        return self.iterate(run) if count <= _ESCAPES else None


class _Jam(NamedTuple):
    x: Vector
    at_fold: bool


class _Follower:
    def __init__(self, run: Run) -> None:
        self._run, self._system = run, run.system
        self._units = Subproblem(run, run.start, units_of=common_units(run.system, run.start))
        self._path = Path(run.system, self._units)

    def pilot(self) -> tuple[Vector, bool]:
        """One Newton step shows how far decisions and prices must travel, and whether the constraints are curved."""
        system, path, n, margins = self._system, self._path, self._system.variables, np.array(_FIRST_MARGINS)
        iterate = path.start(self._run.start.x, *margins)
        first, is_curved = iterate.point, False
        self._run.checkpoint()
        if not (len(iterate.gaps) and first.finite):
            return margins, is_curved
        lcp = (self._units if system.affine else Subproblem(self._run, first, units_of=self._units)).lcp
        if (newton := path.newton(lcp, iterate, 0.0)) is None:
            return margins, is_curved
        pilot = newton(0 * iterate.gaps)
        if not system.affine:
            last = path.moved(iterate, pilot, 1.0).point
            bend = first.value + last.value - 2 * system.point((first.z + last.z) / 2).value
            is_curved = not np.linalg.norm(bend[n:]) <= _STRAIGHT * np.linalg.norm((last.value - first.value)[n:])
        return np.fmax(path.travel(pilot), margins) if _OVERSHOOT * pilot.room <= 1 else margins, is_curved

    def follow(self, x: Vector, margins: Iterable[float]) -> Generator[Step, None, _Jam | None]:
        """Returns where it jammed, or None if it has ended otherwise."""
        path, iterate = self._path, self._path.start(x, *margins)
        strider, length, has_polished = Strider(self._run, self._units, path), 0.0, False
        errors, distances, short_steps = list[float](), list[float](), 0
        while iterate.point.finite:
            error = path.errors(iterate)
            errors.append(float(np.linalg.norm(error)))
            worst, mean = float(np.abs(error).max()), iterate.mean_product
            distances.append(mean + worst)
            if len(distances) == 1:
                lag, unmended = mean / max(worst, mean, _END), worst
                first_mean, polish_below = mean, _FIRST_POLISH * min(distances[0], 1.0)
            # Before the point itself can pass, so that an answer lies exactly on its bounds.
            if distances[-1] < polish_below or (iterate.point.residual < _NEARLY_SOLVED and not has_polished):
                polish_below, has_polished = _NEXT_POLISH * distances[-1], True
                if (yield from self._polish(iterate)) is DRIFTING:
                    return None  # the path is out on a tail, and would only go farther
            if len(distances) > 1:
                yield Step(iterate.point, length, "interior")
            jam = _Jam(iterate.point.x, mean < _FAR_ALONG * first_mean and not self._system.affine)
            if short_steps >= (_SHORT_STEPS_AT_A_FOLD if jam.at_fold else _SHORT_STEPS):
                return jam
            if distances[-1] < _END or min(distances) > _PROGRESS * min(distances[:-_PATIENCE], default=np.inf):
                return jam if jam.at_fold and not has_polished else None
            # The products may fall no faster than the infeasibility, or the path ends on a wrong face.
            worth = float(np.abs(error * iterate.point.z) @ (1 / path.columns)) / max(len(iterate.gaps), 1)
            is_rounding = iterate.point.residual < _NEARLY_SOLVED
            least_product = max(lag * min(worst, unmended), _OF_WORTH * worth * (not is_rounding))
            if (stride := strider.stride(iterate, least_product, max(errors[-_MEMORY:]), jam.at_fold)) is None:
                return jam
            iterate, length, withheld = stride
            unmended += length * (withheld - unmended)
            short_steps = (short_steps + 1) * (length < _SHORT)
        return None

    def _polish(self, iterate: Iterate) -> Generator[Step, None, GaveUp | None]:
        """Jump to the active set that the path is heading for, and finish with exact steps."""
        system, size, point = self._system, self._system.size, iterate.point
        subproblem = Subproblem(self._run, point)
        lcp, guess = subproblem.lcp, np.zeros(subproblem.lcp.size)
        guess[:size] = (self._path.destination(iterate) - point.z) / subproblem.columns[:size]
        result = lcp.pivot(
            guess, LCPRequest(_POLISH_TOL, checkpoint=self._run.checkpoint, thorough=False), _POLISH_TRIES
        )
        if lcp.residual(step := result.z) <= _POLISH_TOL:
            z = np.where((step <= lcp.lower)[:size], system.lower, point.z + (step * subproblem.columns)[:size])
            end = system.point(system.clip(np.where((step >= lcp.upper)[:size], system.upper, z)))
            if end.finite:
                yield Step(end, 1.0, "interior")
                return (yield from guarded_steps(self._run, end, quick=True))
        return None
