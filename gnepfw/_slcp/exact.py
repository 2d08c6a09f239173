"""The paper's iteration: solve the subproblem exactly, then search along the step."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import GnepError, PluginError
from .._kkt.bordered import pad
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._lcp.active_set import Basis
from .._lcp.scaling import Scaling
from .._run.algorithm import Step
from .._run.status import Failure, Status
from .globalizer import Direction, Search
from .subproblem import Subproblem, Toolkit, scaled_error

Steps = Generator[Step, None, Failure]
_PATIENCE = 6  # iterations without a clear gain, after which the watchdog hands over
_REGULARIZATION = 0.03
_GOOD_RATE = 0.35  # of the residual in one step: any slower, and a new Jacobian pays better
# Residuals: below which corrections stop, above which steps are stretched, and below which drift is watched.
_GOOD_ENOUGH, _FAR, _TINY = 1e-9, 1e-3, 1e-7


class Factorization(NamedTuple):
    """The last subproblem's active set and factors, which serve again while the Jacobian changes little."""

    basis: Basis
    scaling: Scaling


def exact_steps(kit: Toolkit, point: Point, *, guarded: bool = True, opening: bool = False) -> Steps:
    """Iterate until a subproblem or a search fails. If `guarded`, add corrections and a watchdog.

    `opening` marks a solve's first phase, which may use the factorization that the last solve left behind.
    """
    system, watchdog = kit.system, _Watchdog(kit.system, point)
    memory: dict[str, object] = {}
    if opening and (earlier := kit.memory.get("factorization")):
        corrected = _correct(system, point, earlier)
        if corrected is not point:
            point = corrected
            yield Step(point, 1.0, "correction")
    thorough = not guarded or (opening and system.affine)  # an affine game is its first subproblem
    while True:
        kit.memory.pop("factorization", None)
        subproblem = Subproblem(kit, point)
        direction = subproblem.solve(thorough=thorough)
        first, thorough = subproblem.outcome, not guarded
        # On a sparse system, a second try costs more than the whole interior path.
        if direction is None and guarded and not (subproblem.lcp.is_sparse and kit.chain.has_inexact):
            direction = subproblem.solve(_REGULARIZATION)
        if direction is None:
            return Failure(
                Status.SUBPROBLEM_FAILED,
                f"LCP solver {first.solver!r} could not solve a subproblem ({first.status})",
            )
        accepted = _search(kit, subproblem, direction, memory)
        if accepted is None:
            return Failure(Status.STALLED, f"globalizer {kit.globalizer_name!r} found no acceptable step")
        before, (point, length), outcome = point, accepted, subproblem.outcome
        if guarded and outcome is first and length == 1.0 and outcome.basis is not None:
            factorization = kit.memory["factorization"] = Factorization(outcome.basis, subproblem.scaling)
            if point.residual < _GOOD_RATE * before.residual:
                point = _correct(system, point, factorization)
            elif _FAR < point.residual < before.residual:
                point, length = _stretch(system, before, point)
        yield Step(point, length, "newton" if outcome is first else "regularized", outcome.solver, outcome.iterations)
        if guarded and watchdog.barks(point, subproblem.units):
            return Failure(Status.STALLED, "exact steps stopped making progress")


class _Watchdog:
    """Lets the iterates wander for a few steps, but not for ever."""

    def __init__(self, system: KKTSystem, start: Point) -> None:
        self._system, self._best, self._least, self._waited = system, start, start.residual, 0
        self._last, self._stride, self._drifted = start, np.inf, 0

    def barks(self, point: Point, units: Scaling) -> bool:
        if point.residual < _TINY:
            # A residual can also fall for ever on the way to infinity. Then the steps do not shrink.
            stride = float(np.abs(point.x - self._last.x).max())
            self._stride, self._drifted = stride, (self._drifted + 1) * (stride > 0.95 * self._stride)
        self._last = point
        error = partial(scaled_error, self._system, units=units)
        gained = point.residual < 0.5 * self._least or error(point) < 0.8 * error(self._best)
        self._least = min(self._least, point.residual)
        self._best, self._waited = (point, 0) if gained else (self._best, self._waited + 1)
        return max(self._waited, self._drifted / 2) >= _PATIENCE


def _search(
    kit: Toolkit, subproblem: Subproblem, direction: Direction, memory: dict[str, object]
) -> tuple[Point, float] | None:
    search = Search(kit.system, subproblem.point, direction, memory, subproblem.units, subproblem.solve, kit.checkpoint)
    try:
        point = kit.globalizer.step(search)
    except (GnepError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(f"globalizer {kit.globalizer_name!r} raised {type(error).__name__}: {error}") from error
    if point is None:
        return None
    if not (isinstance(point, Point) and point in search._lengths and point.finite):
        raise PluginError(f"globalizer {kit.globalizer_name!r} returned something other than a finite trial point")
    return point, search._lengths[point]


def _stretch(system: KKTSystem, before: Point, point: Point) -> tuple[Point, float]:
    """Far from a solution, Newton steps on 1/x or exp(x) fall short: lengthen this one while that pays."""
    step, length = point.z - before.z, 1.0
    while length < 30:
        trial = system.point(system.clip(before.z + 3 * length * step))
        if not trial.residual < 0.7 * point.residual:
            break
        trial.bound_multipliers, point, length = point.bound_multipliers, trial, 3 * length
    return point, length


def _correct(system: KKTSystem, point: Point, factorization: Factorization) -> Point:
    """Chord steps on the same active set: each costs one gradient, and must cut the residual severalfold."""
    basis, (rows, columns) = factorization
    rate = 0.0
    while rate <= _GOOD_RATE and point.residual > _GOOD_ENOUGH:
        step = basis.solve(pad(point.value, len(rows)) * rows) * columns
        trial = system.point(system.clip(point.z - step[: system.size]))
        rate = trial.residual / point.residual
        if not rate < 0.5:
            break
        trial.bound_multipliers, point = point.bound_multipliers, trial
    return point
