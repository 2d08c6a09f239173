"""The inexact path: a few interior steps on each linearization, keeping every gap and multiplier positive.

Exact solves can drive multipliers to zero, and with them all the curvature of a player with linear costs.
Staying in the interior keeps each subproblem well posed.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .._kkt.bordered import pad
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._kkt.units import natural_units
from .._lcp.scaling import Scaling
from .._parts.algorithm import Algorithm, Run, Step
from .._parts.subproblem import Subproblem
from .._types import Vector
from .exact import guarded_steps

_MOST_ITERATIONS = 120


class _Iterate(NamedTuple):
    point: Point
    lower_duals: Vector
    upper_duals: Vector


class Interior(Algorithm):
    def iterate(self, run: Run):
        for inner in (3, 1) if run.parts.has_inexact_solver else ():
            s = Subproblem(run, run.start)
            units = Scaling(s.rows, s.columns) if inner == 3 else natural_units(run.system, run.start)
            near = yield from interior_steps(run, run.start, units, inner)
            if near is not None:
                yield from guarded_steps(run, near)


def interior_steps(kit: Run, start: Point, scaling: Scaling, inner: int) -> Generator[Step, None, Point | None]:
    """Follow the central path from `start`. Returns a point close to a solution, or None."""
    system, size = kit.system, kit.system.size
    units = scaling.first(size)
    iterate = _first_iterate(system, start, units)
    if iterate is None:
        return None
    merits = [_merit(system, iterate, units)]
    steps = inner
    for _ in range(_MOST_ITERATIONS):
        subproblem = Subproblem(kit, iterate.point, units_of=scaling)
        full = subproblem.lcp.size
        duals = (pad(iterate.lower_duals, full), pad(iterate.upper_duals, full))
        if (advanced := subproblem.advance(steps, duals)) is None:
            return None
        step, length = advanced[0].step, 1.0
        while True:
            lower, upper = (
                old[:size] + length * (new - old)[:size] for old, new in zip(duals, advanced[1], strict=True)
            )
            trial = _Iterate(system.point(system.clip(iterate.point.z + length * step)), lower, upper)
            merit = _merit(system, trial, units)
            if merit <= (1 - 1e-4 * length) * max(merits[-5:]):
                break
            length /= 2
            if length < 1e-6:
                return None
        iterate = trial
        merits.append(merit)
        steps = inner if length == 1.0 else 1
        yield subproblem.step_to(iterate.point, length, "interior")
        if merit < 1e-7 * merits[0] or iterate.point.residual < 1e-3:
            return iterate.point
        if len(merits) > 15 and min(merits[-15:]) > 0.9 * min(merits[:-15]):
            return None
    return None


def _first_iterate(system: KKTSystem, start: Point, units: Scaling) -> _Iterate | None:
    n = system.variables
    z = np.concatenate([start.x, np.zeros(system.size - n)])
    for shrink in (1.0, 1e-2, 1e-4):
        point = system.point(system.inside(z, units.columns * np.where(np.arange(system.size) < n, shrink, 1.0)))
        if point.finite:
            value = point.value * units.rows
            value[:n] = 0.0
            lower = np.maximum(1.0, value + 0.5) * np.isfinite(system.lower)
            return _Iterate(point, lower, 1.0 * np.isfinite(system.upper))
    return None


def _merit(system: KKTSystem, iterate: _Iterate, units: Scaling) -> float:
    point, lower, upper = iterate
    if not point.finite:
        return np.inf
    balance = (point.value * units.rows - lower + upper) * (system.lower < system.upper)
    above = np.minimum(point.z - system.lower, 1e300) * lower / units.columns
    below = np.minimum(system.upper - point.z, 1e300) * upper / units.columns
    return float(np.sqrt(balance @ balance + above @ above + below @ below))
