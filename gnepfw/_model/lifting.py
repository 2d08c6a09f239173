"""Hands a differentiator an ordinary game in place of one with conditions or moving limits.

Each condition becomes the constraint `function >= 0`, with a multiplier that nobody feels. Its room, which the
differentiator computes as for any constraint, is then the condition's value. So every differentiator serves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._types import Indices, Matrix, Vector
from .blocks import ConstraintBlock, Output, outputs_size
from .differentiator import Derivatives, Differentiator
from .model import Model
from .problem import Constraint, nothing

_BESIDE_ZERO = 1e-300  # two limits that count as zero, and yet as different


def differentiated(model: Model, differentiator: Differentiator) -> Derivatives:
    """The model's derivatives. Their H takes a moving limit of a constraint to be zero."""
    if not (model.conditions or len(model.limits)):
        return differentiator.differentiate(model)
    twin = _lifted(model, list(model.conditions.values()))
    inner = differentiator.differentiate(twin)
    return _WithConditions(model, inner) if model.conditions else inner


def observer(model: Model, outputs: list[Output]) -> Model:
    """A game with no costs and no constraints, whose H is zeros followed by the outputs."""
    plain = model.copy()
    plain.players = {
        name: replace(block, player=replace(block.player, objective=nothing(block.members_shape)))
        for name, block in model.players.items()
    }
    plain.constraints = {}
    return _lifted(plain, outputs, keep_rows=False)


def _lifted(model: Model, outputs: list[Output], *, keep_rows: bool = True) -> Model:
    twin, limits, count = model.copy(), model.limits, outputs_size(outputs)
    # A moving bound may move anywhere. `twin.at(parameters)` says where it is.
    twin.lower, twin.upper = limits.written("lower", model.lower, -np.inf), limits.written("upper", model.upper, np.inf)
    lower, upper = _neutral_limits(model) if keep_rows else (np.zeros(0), np.zeros(0))
    twin.row_lower, twin.row_upper = np.r_[lower, np.zeros(count)], np.r_[upper, np.full(count, np.inf)]
    twin.constraints = dict(model.constraints)
    for output in outputs:
        constraint = Constraint(f"\0{output.label}", output.function, np.zeros(()), np.full((), np.inf), players=())
        rows = slice(len(lower) + output.entries.start, len(lower) + output.entries.stop)
        twin.constraints[constraint.name] = ConstraintBlock(constraint, output.shape, rows, output.label)
    twin.conditions, twin.is_lifted = {}, True
    twin.share(model.sharing.variational if keep_rows else False)
    return twin


def _neutral_limits(model: Model) -> tuple[Vector, Vector]:
    """Limits with the same sides as the model's, and at zero in every row that has a moving one."""
    lower, upper, moves = model.row_lower.copy(), model.row_upper.copy(), model.moving_rows
    apart = np.full(len(lower), _BESIDE_ZERO)
    for block in model.constraints.values():
        apart[block.rows] *= not block.constraint.is_equality
    lower[moves] = np.where(np.isfinite(lower), -apart, -np.inf)[moves]
    upper[moves] = np.where(np.isfinite(upper), apart, np.inf)[moves]
    return lower, upper


class _WithConditions(Derivatives):
    """Moves each condition's value to the row of its unknown, and drops the multipliers that stood in for them."""

    def __init__(self, model: Model, inner: Derivatives) -> None:
        self._inner, self._extra = inner, model.size - model.given.start
        self.affine, self.smooth, self.branches, self.exact = inner.affine, inner.smooth, inner.branches, inner.exact
        count = len(inner.pricing) - self._extra
        kept = {key: getattr(inner.pricing, key)[:count] for key in ("row", "sign", "limit", "equality", "holder")}
        self.pricing = replace(inner.pricing, **kept)
        self._size = model.size + count
        self._rows = np.arange(self._size)
        self._rows[model.given] = self._size + np.arange(self._extra)
        self._plan: tuple[Indices, Indices, Matrix] | None = None

    def evaluate(self, z: Vector, parameters: Vector) -> tuple[Vector, Vector]:
        value, costs = self._inner.evaluate(self._padded(z), parameters)
        return value[self._rows], costs

    def jacobian(self, z: Vector, parameters: Vector) -> Matrix:
        matrix = self._inner.jacobian(self._padded(z), parameters)
        if isinstance(matrix, np.ndarray):
            return self._picked(matrix)
        matrix, plan = sparse.csc_array(matrix), self._plan
        if plan is None or not (np.array_equal(plan[0], matrix.indptr) and np.array_equal(plan[1], matrix.indices)):
            sources = sparse.csc_array((np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr), matrix.shape)
            picked = self._picked(sources)
            picked.sort_indices()
            plan = self._plan = matrix.indptr.copy(), matrix.indices.copy(), picked
        picked = plan[2]
        return sparse.csc_array(
            (matrix.data[picked.data - 1], picked.indices.copy(), picked.indptr.copy()), picked.shape
        )

    def divisors(self, x: Vector, parameters: Vector) -> Vector:
        return self._inner.divisors(x, parameters)

    def forward(self, z: Vector, parameters: Vector, dz: Vector, dparameters: Vector) -> tuple[Vector, Vector]:
        value, costs = self._inner.forward(self._padded(z), parameters, self._padded(dz), dparameters)
        return value[self._rows], costs

    def reverse(
        self, z: Vector, parameters: Vector, value_weights: Vector, cost_weights: Vector
    ) -> tuple[Vector, Vector]:
        weights = np.zeros(self._size + self._extra)
        weights[self._rows] = value_weights
        in_z, in_parameters = self._inner.reverse(self._padded(z), parameters, weights, cost_weights)
        return in_z[: self._size], in_parameters

    def _padded(self, z: Vector) -> Vector:
        return np.concatenate([z, np.zeros(self._extra)])

    def _picked(self, matrix: Matrix) -> Matrix:
        helpers = np.arange(self._size + self._extra, matrix.shape[0])
        return matrix[:, np.concatenate([np.arange(self._size), helpers])][np.concatenate([self._rows, helpers])]
