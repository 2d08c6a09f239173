"""Finds constraints that cannot hold together, by minimizing their violation within the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._errors import listing
from .._kkt.bordered import extend
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._lcp.factorization import Factorizer
from .._lcp.scaling import reciprocal
from .._types import Vector


def find_conflict(system: KKTSystem, starts: list[Point], checkpoint: Callable[[], None]) -> str | None:
    """A message naming the conflict, if the violation has a positive minimum from every start tried."""
    if not len(system.pricing):
        return None
    model, results = system.model, []
    others = list(model.probes())[-2:] if system.size < 2000 else []
    for x in [*(point.x for point in starts), *others]:
        point = unpriced_point(system, x)
        if point.finite:
            results.append(_least_violation(system, point, checkpoint))
            if results[-1] is None:
                return None
    settled = [result for result in results if result is not None and result[0] < np.inf]
    if not settled:
        return None
    _, errors, pull = min(settled, key=lambda result: result[0])
    rows = np.unique(system.pricing.row[np.abs(errors) > 1e-2 * np.abs(errors).max()])
    held = (pull > 1e-3 * max(pull.max(), np.abs(errors).max() / len(pull))).nonzero()[0]
    names = f"constraint{'s' * (len(rows) > 1)} {listing(map(model.row_name, rows))}"
    within = f" within the bounds of {listing(map(model.variable_name, held))}" if len(held) else ""
    verb = "cannot hold" if system.affine else "could not be made to hold"
    return f"{names} {verb}{' together' * (len(rows) > 1)}{within}; relax a limit, or remove a constraint"


def _least_violation(
    system: KKTSystem, point: Point, checkpoint: Callable[[], None]
) -> tuple[float, Vector, Vector] | None:
    """None at a feasible point. Otherwise the minimum (infinite if none was reached), each condition's
    violation there, and how hard each variable is pressed against its bound."""
    n, size, equality = system.variables, system.size, system.pricing.equality
    magnitudes = system.linearization(point).magnitudes
    weights = reciprocal((magnitudes @ extend(magnitudes, system.is_variable, 1.0))[n:size]).clip(max=1e12)

    def violations(at: Point) -> Vector:
        scaled: Vector = weights * np.where(equality, at.violations, np.maximum(at.violations, 0.0))
        return scaled

    errors, damping = violations(point), 1e-3
    for _ in range(100):
        merit = float(errors @ errors)
        if (np.abs(errors) <= 1e-7 * np.minimum(weights, 1e3)).all() or merit <= (1e-12 * np.abs(point.x).max()) ** 2:
            return None
        normals = _Normals(system, point, weights * (equality | (errors != 0)))
        gradient = normals.transposed_times(errors)
        free = np.where(gradient > 0, point.x > system.lower[:n], point.x < system.upper[:n])
        while True:
            checkpoint()
            step = normals.damped_step(errors, free, damping)
            trial = system.point(system.clip(np.concatenate([point.x + step, point.multipliers])))
            reached = violations(trial)
            if trial.finite and reached @ reached < merit:
                break
            damping *= 10
            if damping > 1e10:
                return merit, errors, np.abs(gradient) * ~free
        if damping < 1e-9 and reached @ reached > (1 - 1e-10) * merit:
            return merit, errors, np.abs(gradient) * ~free
        point, errors, damping = trial, reached, max(damping / 10, 1e-12)
    return np.inf, errors, np.zeros(n)


class _Normals:
    """The weighted constraint Jacobian, kept together with the helper rows that it depends on."""

    def __init__(self, system: KKTSystem, point: Point, weights: Vector) -> None:
        matrix = sparse.csr_array(system.linearization(point).matrix)
        self._n, self._helpers = system.variables, matrix.shape[0] - system.size
        columns = np.r_[: self._n, system.size : matrix.shape[0]]
        scale = sparse.diags_array(np.concatenate([-weights, np.ones(self._helpers)]))
        self._matrix = scale @ matrix[self._n :][:, columns]

    def transposed_times(self, errors: Vector) -> Vector:
        # With a very large damping the step is the gradient, scaled.
        return -1e14 * self.damped_step(errors, np.ones(self._n, bool), 1e14)

    def damped_step(self, errors: Vector, free: np.typing.NDArray[np.bool_], damping: float) -> Vector:
        matrix, exact = self._matrix, np.zeros(self._helpers)
        joined = sparse.block_array([[None, matrix], [-matrix.T, None]], format="csc")
        diagonal = np.concatenate([np.ones(len(errors)), exact, np.full(self._n, damping), exact])
        mask = np.concatenate([np.ones(matrix.shape[0], bool), free, exact == 0])
        solve = Factorizer().factorize(joined, diagonal, mask)
        if solve is None:
            return np.zeros(self._n)
        return solve(np.concatenate([-errors, exact, np.zeros(matrix.shape[1])]))[matrix.shape[0] :][: self._n]
