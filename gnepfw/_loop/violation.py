"""Minimizes the squared violation of the constraints within the bounds, by Levenberg and Marquardt's method."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._kkt.bordered import extend, pad, terms
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._lcp.factorization import Factorizer
from .._lcp.scaling import reciprocal
from .._response.interior import InteriorSearch, Values
from .._types import Mask, Matrix, Vector

_FEASIBLE = 1e-7  # both as stated and over a row's slopes, as the solver's own default asks
_ROUNDING = 1e-12  # of the largest variable
_MOST_WEIGHT, _TINY_ROW = 1e12, 1e3  # a flat row's weight is capped; beyond the second, only its own units count
_MOST_STEPS = 100
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-12, 1e10
_UNDAMPED, _NO_PROGRESS = 1e-9, 1e-10  # a full step that gains only this share has found the minimum
_GRADIENT_DAMPING = 1e14  # so large that the step is the gradient, scaled
_MOST_PLAIN_STEPS = 12  # in a row: enough to lose all damping. If more are needed, they crawl from bound to bound
_WORTH_IT = 1e-4  # the share that a bounded step must gain for another to follow; plain ones add the last digits
_SHORTENINGS = 0.25 ** np.arange(5)  # of a bounded step, where the constraints are curved
_PAST_ROUNDING = 1 + 1e-14  # a step to a bound must not fall short of it in the last digit
_MARGIN = 0.1  # of the largest violation: how far inside the bounds a bounded step begins


class Minimum(NamedTuple):
    merit: float  # infinite if no minimum was reached
    point: Point
    errors: Vector  # each condition's weighted violation
    weights: Vector
    gradient: Vector
    free: Mask  # the variables that no bound keeps from going downhill


class _Step(NamedTuple):
    move: Vector
    damping: float
    is_bounded: bool


def least_violation(system: KKTSystem, point: Point, checkpoint: Callable[[], None]) -> Minimum | None:
    """None at a feasible point."""
    n, equality = system.variables, system.pricing.equality
    weights = reciprocal(terms(system.linearization(point).magnitudes, system.is_variable)[n:]).clip(max=_MOST_WEIGHT)

    def violations(at: Point) -> Vector:
        scaled: Vector = weights * np.where(equality, at.violations, np.maximum(at.violations, 0.0))
        return scaled

    errors, damping, factorizer, plain_steps = violations(point), _FIRST_DAMPING, Factorizer(), 0
    for _ in range(_MOST_STEPS):
        merit = float(errors @ errors)
        holds = np.abs(errors) <= _FEASIBLE * np.minimum(weights, _TINY_ROW)
        if holds.all() or merit <= (_ROUNDING * np.abs(point.x).max()) ** 2:
            return None
        normals = _Normals(system, point, weights, errors, factorizer)
        gradient = normals.gradient()
        free = np.where(gradient > 0, point.x > system.lower[:n], point.x < system.upper[:n])
        minimum = Minimum(merit, point, errors, weights, gradient, free)
        steps = normals.steps(free, damping)
        if plain_steps >= _MOST_PLAIN_STEPS:
            steps = itertools.chain(normals.bounded_steps(checkpoint), steps)
        for step in steps:
            checkpoint()
            trial = system.moved(point, step.move)
            reached = violations(trial)
            if trial.finite and reached @ reached < merit:
                break
        else:
            return minimum
        gain = 1 - reached @ reached / merit
        if not step.is_bounded and step.damping < _UNDAMPED and gain < _NO_PROGRESS:
            return minimum
        if not (step.is_bounded and gain > _WORTH_IT):
            plain_steps = plain_steps % _MOST_PLAIN_STEPS + 1
        point, errors, damping = trial, reached, max(step.damping / 10, _LEAST_DAMPING)
    return minimum._replace(merit=np.inf)


class _Normals:
    """The weighted constraint Jacobian at a point, kept together with the helper rows that it depends on."""

    def __init__(
        self, system: KKTSystem, point: Point, weights: Vector, errors: Vector, factorizer: Factorizer
    ) -> None:
        self._system, self._point, self._factorizer = system, point, factorizer
        self._weights, self._errors = weights, errors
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

    def gradient(self) -> Vector:
        return -_GRADIENT_DAMPING * self._damped_step(np.ones(self._n, bool), _GRADIENT_DAMPING)

    def steps(self, free: Mask, damping: float) -> Iterator[_Step]:
        """Ever shorter. They heed only the constraints that are broken now, and only the bounds that hold now."""
        while damping <= _MOST_DAMPING:
            yield _Step(self._damped_step(free, damping), damping, is_bounded=False)
            damping *= 10

    def _damped_step(self, free: Mask, damping: float) -> Vector:
        matrix, errors, exact = self._matrix, self._errors, np.zeros(self._helpers)
        diagonal = np.concatenate([np.ones(len(errors)), exact, np.full(self._n, damping), exact])
        mask = np.concatenate([self._system.pricing.equality | (errors != 0), exact == 0, free, exact == 0])
        solve = self._factorizer.factorize(self._joined, diagonal, mask)
        if solve is None:
            return np.zeros(self._n)
        return solve(np.concatenate([-errors, exact, np.zeros(matrix.shape[1])]))[matrix.shape[0] :][: self._n]

    def bounded_steps(self, checkpoint: Callable[[], None]) -> Iterator[_Step]:
        """Ever shorter parts of the step that heeds all constraints and bounds. It takes an interior search."""
        system, point, n, unit = self._system, self._point, self._n, np.abs(self._errors).max()
        lower, upper = (system.model.lower - point.x) / unit, (system.model.upper - point.x) / unit
        violations = self._weights * point.violations / unit
        program = _ElasticProgram(self._matrix, violations, system.pricing.equality, (lower, upper))
        end, _ = InteriorSearch(program, checkpoint).descend(np.r_[np.zeros(n), self._errors / unit], _MARGIN)
        # The search ends just inside the bounds. One that holds is nearer than the slope towards it is steep.
        pushed = end[:n] - program.slopes(end)
        step = unit * np.where(pushed <= lower, lower, np.where(pushed >= upper, upper, end[:n]))
        return (_Step(share * _PAST_ROUNDING * step, _LEAST_DAMPING, is_bounded=True) for share in _SHORTENINGS)


class _ElasticProgram:
    """Minimize |e|² / 2 over a step d and the errors e that the linearized constraints then have."""

    is_convex = True

    def __init__(self, normals: Matrix, violations: Vector, equality: Mask, bounds: tuple[Vector, Vector]) -> None:
        n, m = len(bounds[0]), len(violations)
        self._n, self.variables, self.worth = n, n + m, np.ones(n + m)
        self.lower = np.concatenate([bounds[0], np.full(m, -np.inf), np.where(equality, -np.inf, 0.0)])
        self.upper = pad(bounds[1], n + 2 * m, np.inf)
        self._constant = np.r_[np.zeros(n + m), -violations]
        (direct, by_helpers), (reads, chain) = ((part[:, :n], part[:, n:]) for part in (normals[:m], normals[m:]))
        back, one = np.arange(chain.shape[0])[::-1], sparse.eye_array(m)
        # After d, e and the multipliers come the helpers, and then their adjoints in the order that those are found.
        blocks = [
            [None, None, direct.T, None, reads[back].T],
            [None, one, -one, None, None],
            [-direct, one, None, -by_helpers, None],
            [reads, None, None, chain, None],
            [None, None, by_helpers[:, back].T, None, chain[back][:, back].T],
        ]
        self._matrix = sparse.block_array(blocks, format="csc")

    def values(self, z: Vector) -> Values:
        kkt = (self._matrix @ extend(self._matrix, z))[: len(z)] + self._constant
        errors = z[self._n : self.variables]
        return Values(float(errors @ errors) / 2, kkt)

    def jacobian(self, z: Vector) -> Matrix:
        return self._matrix

    def slopes(self, variables: Vector) -> Vector:
        """In d. At a minimum, the multipliers are the errors."""
        return self.values(np.concatenate([variables, variables[self._n :]])).kkt[: self._n]
