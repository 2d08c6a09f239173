"""The paper's conditions that need dense linear algebra: Definition 1, and Theorems 1, 2 and 9."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._kkt.bordered import dense
from .._types import Vector
from .local import MOST_WEAK, LocalModel

LARGEST_DENSE = 2000  # unknowns, whose singular values take a few seconds
# What counts as zero beside the largest of its kind. Each allows for the rounding of the steps that lead to it.
_SINGULAR = 1e-13  # a singular value of the Jacobian itself
_NO_CURVATURE = 1e-12  # an eigenvalue of the form, after one solve
_DEPENDENT = 1e-10  # a singular value of the normals, by which the form is then divided
_OUTSIDE_RANGE = 1e-9  # the part of the form that the normals dropped as dependent may leave
_FEASIBLE = 1e-7  # a balanced violation: the default tolerance, of the solve and of `linprog` alike
_OPTIMAL, _INFEASIBLE = 0, 2  # statuses of `linprog`


class Monotonicity(NamedTuple):
    """The best constants in Definition 1, and the rho that Theorem 1 then asks for."""

    holds: bool | None
    alpha: float | None = None
    beta: float | None = None
    rho: float | None = None


def monotonicity(local: LocalModel) -> Monotonicity:
    """As in the paper, each finite bound counts as a constraint."""
    system, n = local.system, local.system.variables
    bounds = np.concatenate([np.isfinite(side).nonzero()[0] for side in (system.model.lower, system.model.upper)])
    if system.size + len(bounds) > 2 * LARGEST_DENSE:
        return Monotonicity(None)
    jacobian = dense(system.jacobian(local.point))
    singular_values = linalg.svdvals(jacobian[:n, :n])
    if singular_values[-1] <= _SINGULAR * singular_values[0]:
        return Monotonicity(False)
    alpha = float(1 / singular_values[-1])
    normals = np.vstack([-jacobian[n:, :n], np.eye(n)[bounds]])
    felt = np.hstack([jacobian[:n, n:], np.eye(n)[:, bounds]])
    if not normals.any():
        return Monotonicity(True, alpha, math.inf, 1.0)
    form = normals @ np.linalg.solve(jacobian[:n, :n], felt)
    form = (form + form.T) / 2
    left, values, _ = np.linalg.svd(normals, full_matrices=False)
    kept = values > _DEPENDENT * values[0]
    left, values = left[:, kept], values[kept]
    # Where the right-hand side of (14) vanishes the form must too, or it takes both signs nearby.
    if np.abs(form - form @ left @ left.T).max() > _OUTSIDE_RANGE * np.abs(form).max():
        return Monotonicity(False, alpha)
    spectrum = np.linalg.eigvalsh((left / values).T @ form @ (left / values))
    beta = float(spectrum[0])
    if beta <= _NO_CURVATURE * np.abs(spectrum).max():
        return Monotonicity(False, alpha)
    return Monotonicity(True, alpha, beta, 2 * alpha**2 / beta + 1)


def subproblem_is_feasible(local: LocalModel) -> bool | None:
    """Condition (ii) of Theorem 2: some step satisfies all the linearized constraints."""
    system, lcp, n = local.system, local.lcp, local.system.variables
    equal = np.isinf(lcp.lower[n:])
    slack = lcp.q[n:]
    if (np.where(equal, np.abs(slack), -slack) <= _FEASIBLE).all():
        return True
    rows = -(lcp.M.tocsr() if lcp.is_sparse else lcp.M)[n:]
    limits = np.column_stack([lcp.lower, lcp.upper])
    limits[n : system.size] = 0.0
    result = optimize.linprog(np.zeros(lcp.size), rows[~equal], slack[~equal], rows[equal], slack[equal], limits)
    return {_OPTIMAL: True, _INFEASIBLE: False}.get(result.status)


def free_directions(local: LocalModel) -> list[Vector] | None:
    """Nonzero solutions of the homogeneous LCP (80), which Theorem 9 forbids; None past the limits.

    The search stops at the first one that moves a decision.
    """
    moving, count = local.free | local.weak, len(local.inward)
    null = local.null_vector
    if null is not None and not count:
        return [null]
    if count > MOST_WEAK or moving.sum() > LARGEST_DENSE:
        return None
    matrix = local.lcp.M[:, moving]
    basis = _null_space(dense(matrix[local.free]), local.uncertainty)
    steps = local.inward[:, None] * basis[local.weak[moving]]
    values = local.inward[:, None] * (dense(matrix[local.weak]) @ basis)
    found = []
    for piece in itertools.product((True, False), repeat=count):
        leaves = np.array(piece)[:, None]
        span = _null_space(np.where(leaves, values, steps), local.uncertainty)
        for ray in _rays(np.where(leaves, steps, values) @ span, local.uncertainty):
            found.append(np.zeros(local.lcp.size))
            found[-1][moving] = basis @ span @ ray
            if local.moves_decisions(found[-1]):
                return found
    return found


def _null_space(matrix: Vector, tolerance: float) -> Vector:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, right = np.linalg.svd(matrix)
    result: Vector = right[(values > tolerance).sum() :].T
    return result


def _rays(matrix: Vector, tolerance: float) -> list[Vector]:
    """Nonzero y with `matrix @ y >= 0`: the lines in that cone, and one ray well inside it."""
    size = matrix.shape[1]
    if not size:
        return []
    rays = list(_null_space(matrix, tolerance).T)
    cleaned = np.where(np.abs(matrix) > tolerance, matrix, 0.0)
    count = len(cleaned)
    # Each row earns up to 1 for being positive, so the optimum is positive in every row that can be.
    result = optimize.linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        np.hstack([-cleaned, np.eye(count)]),
        np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return [*rays, result.x[:size]] if result.status == _OPTIMAL and round(result.fun) < 0 else rays
