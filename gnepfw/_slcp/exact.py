"""The paper's iteration: solve the subproblem exactly, then search along the step."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from .._types import Vector
from ..plugin import GaveUp, KKTSystem, Point, Run, Step, Subproblem

Steps = Generator[Step, None, GaveUp]
Chord = Callable[[Point], Vector]

_PATIENCE = 6  # iterations without a clear gain, after which the watchdog hands over
_CLEAR_GAIN, _CLEAR_BALANCED_GAIN = 0.5, 0.8  # of the least residual so far, as stated or in balanced units
_STEADY_STRIDE = 0.95  # of the step before: steps that shrink no faster than this lead to infinity
_REGULARIZATION = 0.03  # balanced: enough to make a singular subproblem solvable, and little enough to keep its step
LARGE = 400  # unknowns of a dense game, from which factorizations take longer than all else in a step
_GOOD_RATE = 0.35  # of the residual in one step: any slower, and a new Jacobian pays better
_CHORD_RATE = 0.5  # a chord step that does not halve the residual has probably left the active set
_STRETCH, _LONGEST_STRETCH, _STRETCH_RATE = 3.0, 30.0, 0.7  # each try triples the step, and must clearly pay
# Residuals: below which corrections stop, above which steps are stretched, and below which drift is watched.
_GOOD_ENOUGH, _FAR, _TINY = 1e-9, 1e-3, 1e-7
DRIFTING = GaveUp("exact steps kept moving while the residual fell")


def plain_steps(run: Run) -> Steps:
    """Iterate until a subproblem or a search fails."""
    point, memory = run.start, dict[str, Any]()
    while True:
        subproblem = Subproblem(run, point)
        direction = subproblem.solve(thorough=True)
        step = direction and subproblem.globalize(direction, memory)
        if step is None:
            return subproblem.failure()
        yield step
        point = step.point


def guarded_steps(run: Run, point: Point, *, opening: bool = False, quick: bool = False) -> Steps:
    """The same with chord steps and a watchdog, for when something else can take over.

    `opening` marks a solve's first phase, which may use the factors that the last solve left behind.
    With `quick`, a costly subproblem goes no farther than the first solver that fails fast, and is not regularized,
    since a whole interior solve for each step costs more than the interior phase does in all.
    """
    system, watchdog, memory = run.system, _Watchdog(point), dict[str, Any]()
    if opening and (chord := run.memory.get("chord")):
        corrected = _correct(system, point, chord)
        if corrected is not point:
            point = corrected
            yield Step(point, 1.0, "correction")
    thorough = opening and system.affine  # an affine game is its first subproblem
    while True:
        run.memory.pop("chord", None)
        subproblem = Subproblem(run, point)
        is_costly = subproblem.lcp.is_sparse or (subproblem.lcp.size > LARGE and not system.affine)
        hurried = quick and is_costly and not run.parts.lcp_is_named
        direction, thorough = subproblem.solve(thorough=thorough and not hurried, only_fast=hurried), False
        if direction is None:
            failure = subproblem.failure()
            if not hurried:
                direction = subproblem.solve(_REGULARIZATION)
            if direction is None:
                return failure
        step = subproblem.globalize(direction, memory)
        if step is None:
            return subproblem.failure()
        if step.length == 1.0 and (chord := subproblem.chord()):
            run.memory["chord"] = chord
            if step.point.residual < _GOOD_RATE * point.residual:
                step = Step(_correct(system, step.point, chord), *step[1:])
            elif _FAR < step.point.residual < point.residual:
                step = _stretch(system, point, step)
        yield step
        point = step.point
        if watchdog.barks(point, subproblem):
            return DRIFTING if watchdog.has_drifted else GaveUp("exact steps stopped making progress")


class _Watchdog:
    """Lets the iterates wander for a few steps, but not for ever."""

    def __init__(self, start: Point) -> None:
        self._best, self._least, self._waited = start, start.residual, 0
        self._last, self._stride, self._drifted = start, np.inf, 0

    def barks(self, point: Point, subproblem: Subproblem) -> bool:
        if point.residual < _TINY:
            # A residual can also fall for ever on the way to infinity. Then the steps do not shrink.
            stride = float(np.abs(point.x - self._last.x).max())
            self._stride, self._drifted = stride, (self._drifted + 1) * (stride > _STEADY_STRIDE * self._stride)
        self._last = point
        gained = point.residual < _CLEAR_GAIN * self._least
        gained = gained or subproblem.error(point) < _CLEAR_BALANCED_GAIN * subproblem.error(self._best)
        self._least = min(self._least, point.residual)
        self._best, self._waited = (point, 0) if gained else (self._best, self._waited + 1)
        return self._waited >= _PATIENCE or self.has_drifted

    @property
    def has_drifted(self) -> bool:
        return self._drifted >= 2 * _PATIENCE


def _stretch(system: KKTSystem, before: Point, step: Step) -> Step:
    """Far from a solution, Newton steps on 1/x or exp(x) fall short: lengthen this one while that pays."""
    point, length, move = step.point, 1.0, step.point.z - before.z
    while length < _LONGEST_STRETCH:
        trial = system.point(system.clip(before.z + _STRETCH * length * move))
        if not trial.residual < _STRETCH_RATE * point.residual:
            break
        trial.bound_multipliers, point, length = point.bound_multipliers, trial, _STRETCH * length
    return step._replace(point=point, length=length)


def _correct(system: KKTSystem, point: Point, chord: Chord) -> Point:
    """Chord steps on the same active set: each costs one gradient, and must cut the residual severalfold."""
    rate = 0.0
    while rate <= _GOOD_RATE and point.residual > _GOOD_ENOUGH:
        trial = system.point(system.clip(point.z + chord(point)))
        rate = trial.residual / point.residual
        if not rate < _CHORD_RATE:
            break
        trial.bound_multipliers, point = point.bound_multipliers, trial
    return point
