"""The paper's iteration: solve the subproblem exactly, then search along the step."""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .._errors import GnepError, PluginError
from .._kkt.bordered import pad
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._lcp.active_set import Basis
from .._lcp.scaling import Scaling
from .._run.algorithm import Step
from .._run.status import Status
from .globalizer import Direction, Search
from .subproblem import Subproblem, Toolkit, scaled_error

Steps = Generator[Step, None, tuple[Status, str]]
_PATIENCE = 6  # iterations without a clear gain, after which the watchdog hands over
_REGULARIZATION = 0.03
_GOOD_ENOUGH = 1e-9


class Factorization(NamedTuple):
    """The last subproblem's active set and factors, which serve again while the Jacobian changes little."""

    basis: Basis
    scaling: Scaling
    units: Scaling


def exact_steps(kit: Toolkit, point: Point, *, guarded: bool = True, resume: bool = False) -> Steps:
    """Iterate until a subproblem or a search fails. If `guarded`, add corrections and a watchdog.

    With `resume`, first try the factorization that the solve before this one left behind.
    """
    system, memory = kit.system, {}  # type: ignore[var-annotated]
    if resume and (earlier := kit.memory.pop("factorization", None)):
        corrected = _correct(system, point, earlier)
        if corrected is not point:
            kit.memory["factorization"], point = earlier, corrected
            yield Step(point, 1.0, "correction")
    best, waited = point, 0
    while waited < _PATIENCE or not guarded:
        subproblem = Subproblem(kit, point)
        method = "newton"
        direction = subproblem.solve(thorough=not guarded or (system.affine and point is best))
        first = subproblem.outcome
        # On a sparse system a second try costs more than the whole interior path.
        if direction is None and guarded and not (subproblem.lcp.is_sparse and kit.chain.has_inexact):
            direction = subproblem.solve(_REGULARIZATION)
        assert subproblem.outcome is not None
        if direction is None:
            solver, status = subproblem.outcome.solver, subproblem.outcome.status
            return Status.SUBPROBLEM_FAILED, f"LCP solver {solver!r} could not solve a subproblem ({status})"
        accepted = _search(kit, subproblem, direction, memory)
        if accepted is None:
            return Status.STALLED, f"globalizer {kit.globalizer_name!r} found no acceptable step"
        (point, length), outcome = accepted, subproblem.outcome
        kit.memory.pop("factorization", None)
        if outcome is not first:
            method = "regularized"
        elif guarded and length == 1.0 and outcome.basis is not None:
            kit.memory["factorization"] = factorization = Factorization(outcome.basis, *_units(subproblem))
            point = _correct(system, point, factorization)
        yield Step(point, length, method, outcome.solver, outcome.iterations)
        if guarded:
            gained = scaled_error(system, point, subproblem.units) < 0.8 * scaled_error(system, best, subproblem.units)
            best, waited = (point, 0) if gained else (best, waited + 1)
    return Status.STALLED, "exact steps stopped making progress"


def _units(subproblem: Subproblem) -> tuple[Scaling, Scaling]:
    return subproblem.scaling, subproblem.units


def _search(
    kit: Toolkit, subproblem: Subproblem, direction: Direction, memory: dict[str, object]
) -> tuple[Point, float] | None:
    search = Search(kit.system, subproblem.point, direction, memory, subproblem.units, subproblem.solve, kit.checkpoint)
    try:
        point = kit.globalizer.step(search)
    except GnepError:
        raise
    except Exception as error:
        raise PluginError(f"globalizer {kit.globalizer_name!r} raised {type(error).__name__}: {error}") from error
    if point is None:
        return None
    if not (isinstance(point, Point) and point in search._lengths and point.finite):
        raise PluginError(f"globalizer {kit.globalizer_name!r} returned something other than a finite trial point")
    return point, search._lengths[point]


def _correct(system: KKTSystem, point: Point, factorization: Factorization) -> Point:
    """Chord steps on the same active set: each costs one gradient, and must cut the error severalfold."""
    if point.residual <= _GOOD_ENOUGH:
        return point
    basis, (rows, _), units = factorization
    error = scaled_error(system, point, units)
    for _ in range(8):
        step = basis.solve(pad(point.value, len(rows)) * rows)[: system.size] * units.columns
        trial = system.point(system.clip(point.z - step))
        reached = scaled_error(system, trial, units)
        if not reached < 0.5 * error:
            break
        trial.bound_multipliers = np.where(basis.free, 0.0, pad(trial.value, len(rows)))[: system.variables]
        point, error, rate = trial, reached, reached / error
        if rate > 0.2 or point.residual <= _GOOD_ENOUGH:
            break
    return point
