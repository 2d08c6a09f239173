"""Finds constraints that cannot hold together, by minimizing their violation within the bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._errors import listing
from .._kkt.bordered import terms
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._lcp.factorization import Factorizer
from .._lcp.scaling import reciprocal
from .._model.samples import scattered
from .._types import Mask, Vector

_LARGEST_FOR_MORE_STARTS = 2000  # unknowns; each start costs dozens of factorizations
_NAMED_ROWS, _NAMED_BOUNDS = 1e-2, 1e-3  # of the largest share in the conflict: smaller ones are not named
_FEASIBLE = 1e-7  # both as stated and over a row's slopes, as the solver's own default asks
_ROUNDING = 1e-12  # of the largest variable
_MOST_WEIGHT, _TINY_ROW = 1e12, 1e3  # a flat row's weight is capped; beyond the second, only its own units count
_MOST_STEPS = 100
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-12, 1e10  # of Levenberg and Marquardt's steps
_UNDAMPED, _NO_PROGRESS = 1e-9, 1e-10  # a full step that gains only this share has found the minimum
_GRADIENT_DAMPING = 1e14  # so large that the step is the gradient, scaled
_DISTANCES = 10.0 ** np.arange(-2, 31, 2)  # in sizes: at which a certificate is tried, since units are unknown
_DIRECTIONS = 4  # irregular ones, both ways, besides that of steepest descent
_CANCELLED, _CANCELLED_IF_CURVED = 1e-8, 1e-4  # of a certificate's terms: how well its weights are known


class Conflict(NamedTuple):
    """`is_certified` if a weighted sum of the named violations was positive wherever it was tried."""

    message: str
    is_certified: bool


class _Minimum(NamedTuple):
    merit: float  # infinite if no minimum was reached
    point: Point
    errors: Vector  # each condition's weighted violation
    weights: Vector
    gradient: Vector
    free: Mask  # the variables that no bound keeps from going downhill


def find_conflict(system: KKTSystem, starts: list[Point], checkpoint: Callable[[], None]) -> Conflict | None:
    """None unless the violation has a positive minimum from every start tried."""
    if not len(system.pricing):
        return None
    model, minima = system.model, []
    others = list(model.probes())[-2:] if system.size < _LARGEST_FOR_MORE_STARTS else []
    for x in [*(point.x for point in dict.fromkeys(starts)), *others]:
        point = unpriced_point(system, x)
        if point.finite:
            if (minimum := _least_violation(system, point, checkpoint)) is None:
                return None
            minima.append(minimum)
    least = min(minima, key=lambda minimum: minimum.merit, default=None)
    if least is None or least.merit == np.inf:
        return None
    errors, pull = np.abs(least.errors), np.abs(least.gradient) * ~least.free
    rows = np.unique(system.pricing.row[errors > _NAMED_ROWS * errors.max()])
    held = (pull > _NAMED_BOUNDS * max(pull.max(), errors.max() / len(pull))).nonzero()[0]
    names = f"constraint{'s' * (len(rows) > 1)} {listing(map(model.row_name, rows))}"
    within = f" within the bounds of {listing(map(model.variable_name, held))}" if len(held) else ""
    if not _certifies(system, least, checkpoint):
        return Conflict(f"No point was found that satisfies {names}{within}, though there may be one", False)
    verb = "cannot hold" if system.affine else "could not be made to hold"
    return Conflict(
        f"{names} {verb}{' together' * (len(rows) > 1)}{within}; relax a limit, or remove a constraint", True
    )


def _certifies(system: KKTSystem, least: _Minimum, checkpoint: Callable[[], None]) -> bool:
    """Farkas's test: at a feasible point, the violations weighted as at their minimum could not sum above zero."""
    prices, n = least.errors * least.weights, system.variables
    downhill = -least.gradient * least.free
    directions = [downhill * reciprocal(np.abs(downhill).max(keepdims=True))]
    directions += [sign * scattered(n, salt) for salt in range(_DIRECTIONS) for sign in (1, -1)]
    cancelled = _CANCELLED if system.affine else _CANCELLED_IF_CURVED
    for direction in directions[: 1 if system.affine else None]:
        checkpoint()
        for distance in _DISTANCES:
            there = system.moved(least.point, distance * (1 + np.abs(least.point.x).max()) * direction)
            parts = (prices * there.violations)[prices != 0]
            if parts.sum() <= -cancelled * np.abs(parts).sum():
                return False
    return True


def _least_violation(system: KKTSystem, point: Point, checkpoint: Callable[[], None]) -> _Minimum | None:
    """None at a feasible point."""
    n, equality = system.variables, system.pricing.equality
    weights = reciprocal(terms(system.linearization(point).magnitudes, system.is_variable)[n:]).clip(max=_MOST_WEIGHT)

    def violations(at: Point) -> Vector:
        scaled: Vector = weights * np.where(equality, at.violations, np.maximum(at.violations, 0.0))
        return scaled

    errors, damping = violations(point), _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        merit = float(errors @ errors)
        holds = np.abs(errors) <= _FEASIBLE * np.minimum(weights, _TINY_ROW)
        if holds.all() or merit <= (_ROUNDING * np.abs(point.x).max()) ** 2:
            return None
        normals = _Normals(system, point, weights * (equality | (errors != 0)))
        gradient = normals.transposed_times(errors)
        free = np.where(gradient > 0, point.x > system.lower[:n], point.x < system.upper[:n])
        minimum = _Minimum(merit, point, errors, weights, gradient, free)
        while True:
            checkpoint()
            trial = system.moved(point, normals.damped_step(errors, free, damping))
            reached = violations(trial)
            if trial.finite and reached @ reached < merit:
                break
            damping *= 10
            if damping > _MOST_DAMPING:
                return minimum
        if damping < _UNDAMPED and reached @ reached > (1 - _NO_PROGRESS) * merit:
            return minimum
        point, errors, damping = trial, reached, max(damping / 10, _LEAST_DAMPING)
    return minimum._replace(merit=np.inf)


class _Normals:
    """The weighted constraint Jacobian, kept together with the helper rows that it depends on."""

    def __init__(self, system: KKTSystem, point: Point, weights: Vector) -> None:
        matrix = sparse.csr_array(system.linearization(point).matrix)
        self._n, self._helpers = system.variables, matrix.shape[0] - system.size
        columns = np.r_[: self._n, system.size : matrix.shape[0]]
        scale = sparse.diags_array(np.concatenate([-weights, np.ones(self._helpers)]))
        self._matrix = scale @ matrix[self._n :][:, columns]
        # Each helper's row trades places with its adjoint's, so that no pivot on the diagonal is zero.
        count, total = len(weights), sum(self._matrix.shape)
        adjoints, helpers = slice(count, count + self._helpers), slice(total - self._helpers, total)
        rows = np.r_[:count, helpers, adjoints.stop : helpers.start, adjoints]
        self._joined = sparse.block_array([[None, self._matrix], [-self._matrix.T, None]], format="csr")[rows].tocsc()
        self._factorizer = Factorizer()

    def transposed_times(self, errors: Vector) -> Vector:
        return -_GRADIENT_DAMPING * self.damped_step(errors, np.ones(self._n, bool), _GRADIENT_DAMPING)

    def damped_step(self, errors: Vector, free: Mask, damping: float) -> Vector:
        matrix, exact = self._matrix, np.zeros(self._helpers)
        diagonal = np.concatenate([np.ones(len(errors)), exact, np.full(self._n, damping), exact])
        mask = np.concatenate([np.ones(matrix.shape[0], bool), free, exact == 0])
        solve = self._factorizer.factorize(self._joined, diagonal, mask)
        if solve is None:
            return np.zeros(self._n)
        return solve(np.concatenate([-errors, exact, np.zeros(matrix.shape[1])]))[matrix.shape[0] :][: self._n]
