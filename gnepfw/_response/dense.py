"""A search for a best response that needs no derivatives: SciPy's SLSQP on differences of the NumPy functions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from .._types import Indices, Vector
from .own_problem import NEARBY, OwnProblem

_HUGE = 1e12  # stands in for an undefined value, in units in which the functions vary by about 1
_STEP = 1.5e-8  # the root of the rounding error, which is the best step for a forward difference
_LEAST_STEP = 1e-11  # of a variable's value, so that the step itself keeps five digits
_ACCURACY = 1e-12  # of the cost: well below any gain that counts
_ITERATIONS = 40, 5  # at first, and for each variable: SLSQP rarely converges later
_RESTORATIONS = 4  # Newton steps: from just outside, each squares the violation or adds a constraint
_MOST_EVALUATIONS = 2000  # for the method that takes over at kinks
_DEPENDENT = 1e-6  # differenced normals are right to about seven digits
_UNEVEN = 1e4  # a variable that matters this much less than another is lost below the accuracy of a search


class DenseSearch:
    """SciPy sees the problem in units in which variables, cost and constraints are about 1."""

    def __init__(
        self, problem: OwnProblem, checkpoint: Callable[[], None], units: tuple[Vector, float] | None = None
    ) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._sizes, self._cost_size = units or (problem.reach, problem.cost_size or 1.0)
        self._base = problem.cost if np.isfinite(problem.cost) else 0.0
        self._lower, self._upper = (self._scaled(bound) for bound in (problem.lower, problem.upper))
        self._row_sizes = problem.variation(problem.here, NEARBY * self._sizes)[1] * problem.binds
        self._choose_rows()

    def descend(self, start: Vector, method: str = "SLSQP") -> float:
        """Search from a move. Returns the cost at the optimum reached, which is infinite if none was."""
        problem = self._problem
        while True:
            end, converged = self._minimize(self._scaled(start), method)
            cost = problem.offer(end)
            if cost == np.inf:
                cost = problem.offer(self._restored(self._scaled(end)))
            # Rows that looked constant near x may still bind farther off.
            unseen = [] if cost < np.inf else [row for row in problem.broken_rows(end) if not self._row_sizes[row]]
            changes = np.abs(problem.values(end)[1] - problem.rows)[unseen] if unseen else np.zeros(0)
            if not (changes.any() and np.isfinite(changes).all()):
                return cost if converged else np.inf
            self._row_sizes[unseen] = changes
            self._choose_rows()

    def evened(self) -> DenseSearch | None:
        """The search in units in which all variables matter alike, if in the present ones they do not."""
        problem = self._problem
        if len(problem.here) == 1:
            return None
        axes = np.diag(NEARBY * problem.sizes)
        moves = (problem.here + np.array([axes, -axes])).clip(problem.lower, problem.upper)
        changes = np.abs(np.array([[problem.values(move)[0] for move in side] for side in moves]) - problem.cost)
        effects = np.nan_to_num(changes, posinf=0.0).max(axis=0)
        least = effects[effects > _ACCURACY * abs(problem.cost)].min(initial=np.inf)
        if not _UNEVEN * least < max(self._cost_size, effects.max()):
            return None
        sizes = problem.sizes * np.sqrt(least / np.maximum(effects, least))
        return DenseSearch(problem, self._checkpoint, (sizes, least))

    def _choose_rows(self) -> None:
        model, moved = self._problem.model, self._row_sizes > 0
        equal = model.row_lower == model.row_upper
        self._equalities = np.flatnonzero(moved & equal)
        self._above = np.flatnonzero(moved & ~equal & np.isfinite(model.row_lower))
        self._below = np.flatnonzero(moved & ~equal & np.isfinite(model.row_upper))

    def _scaled(self, move: Vector) -> Vector:
        return self._problem.scaled(move, self._sizes)

    def _move(self, scaled: Vector) -> Vector:
        return self._problem.unscaled(scaled, self._sizes)

    def _values(self, scaled: Vector) -> Vector:
        """The cost, then the equalities, then the inequalities as room that must not be negative."""
        problem, equal, above, below = self._problem, self._equalities, self._above, self._below
        self._checkpoint()
        cost, rows = problem.values(self._move(scaled))
        targets = problem.rows[equal].clip(problem.row_lower[equal], problem.row_upper[equal])
        room = [rows[equal] - targets, rows[above] - problem.row_lower[above], problem.row_upper[below] - rows[below]]
        values = np.concatenate([[(cost - self._base) / self._cost_size], *room])
        values[1:] /= self._row_sizes[np.concatenate([equal, above, below])]
        if not np.abs(values).max() < _HUGE:
            values[0] = values[0] if values[0] < _HUGE else _HUGE
            values = np.nan_to_num(values, nan=-_HUGE).clip(-_HUGE, _HUGE)
        return values

    def _slopes(self, scaled: Vector, values: Vector) -> Vector:
        steps = np.maximum(
            _STEP * np.maximum(np.abs(scaled), 1), _LEAST_STEP * np.abs(self._move(scaled)) / self._sizes
        )
        steps = np.where(scaled + steps > self._upper, -steps, steps)
        slopes: Vector = np.array([self._values(scaled + axis) - values for axis in np.diag(steps)]).T / steps
        return slopes

    def _restored(self, scaled: Vector) -> Vector:
        """The nearest move that holds the constraints. SLSQP often stops just outside them, at a real gain."""
        held = np.arange(len(self._equalities) + len(self._above) + len(self._below)) < len(self._equalities)
        for _ in range(_RESTORATIONS):
            values = self._values(scaled)
            held |= values[1:] < 0
            if not (held.any() and np.abs(values).max() < _HUGE):
                break
            inside = (self._lower < scaled) & (scaled < self._upper)
            normals = self._slopes(scaled, values)[1:][held] * inside
            scaled = (scaled - np.linalg.lstsq(normals, values[1:][held], _DEPENDENT)[0]).clip(self._lower, self._upper)
        return self._move(scaled)

    def _minimize(self, start: Vector, method: str) -> tuple[Vector, bool]:
        from scipy import optimize  # slow to import, and most solves never need it

        seen: dict[tuple[bytes, bool], Vector] = {}

        def at(scaled: Vector, slopes: bool = False) -> Vector:
            key = (scaled.tobytes(), slopes)
            if key not in seen:
                seen[key] = self._slopes(scaled, at(scaled)) if slopes else self._values(scaled)
            return seen[key]

        if at(start)[0] >= _HUGE or (self._lower == self._upper).all():
            return self._move(start), bool(at(start)[0] < _HUGE)
        split = 1 + len(self._equalities)
        constraints = [
            {
                "type": kind,
                "fun": lambda v, part=part: at(v)[part],
                "jac": lambda v, part=part: at(v, True)[part].copy(),
            }
            for kind, part in (("eq", self._independent(at(start, True)[1:split]) + 1), ("ineq", slice(split, None)))
            if at(start)[part].size
        ]
        by_slopes = method == "SLSQP"
        result = optimize.minimize(
            lambda scaled: at(scaled)[0],
            start,
            method=method,
            jac=(lambda scaled: at(scaled, True)[0].copy()) if by_slopes else None,
            bounds=optimize.Bounds(self._lower, self._upper),
            constraints=constraints,
            options={"ftol": _ACCURACY, "maxiter": _ITERATIONS[0] + _ITERATIONS[1] * len(start)}
            if by_slopes
            else {"maxfev": _MOST_EVALUATIONS},
        )
        # A search that runs away, or stumbles at a kink, may still have passed a better move.
        passed = [(values[0], key) for (key, slopes), values in seen.items() if not slopes and _holds(values, split)]
        if passed:
            self._problem.offer(self._move(np.frombuffer(min(passed)[1])))
        end = self._move(result.get("x", start))
        return end, bool(result.success and abs(result.fun) < _HUGE)

    @staticmethod
    def _independent(normals: Vector) -> Indices:
        """SLSQP fails on equalities that repeat each other."""
        if len(normals) < 2:
            return np.arange(len(normals))
        triangle, order = linalg.qr(normals.T, mode="r", pivoting=True)
        pivots = np.abs(triangle.diagonal())
        kept: Indices = order[: np.count_nonzero(pivots > _DEPENDENT * pivots[0])]
        return kept


def _holds(values: Vector, split: int) -> bool:
    return bool((np.abs(values[1:split]) <= _ACCURACY).all() and (values[split:] >= -_ACCURACY).all())
