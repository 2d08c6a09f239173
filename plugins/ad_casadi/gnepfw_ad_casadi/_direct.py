"""Derivatives of a small model, which CasADi differentiates whole."""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy import sparse

from gnepfw.plugin import Model, Pricing

from ._divisors import TracedDerivatives
from ._gradients import reported_rows
from ._graph import Numbers
from ._guard import guarded
from ._matrix import without_idle_columns
from ._pattern import Pattern
from ._schedule import Schedule
from ._symbolic import Buffered, building, constants, expressions, stacked, weighted_sum
from ._trace import Trace


class DirectDerivatives(TracedDerivatives):
    def __init__(self, model: Model, traced: Trace, schedule: Schedule) -> None:
        count = model.player_count
        x, parameters = ca.SX.sym("x", model.size), ca.SX.sym("parameters", len(traced.parameters))
        variables, inputs = x.nonzeros(), np.concatenate([traced.x, traced.parameters])
        outputs = expressions(schedule, inputs, variables + parameters.nonzeros())
        slopes = ca.jacobian(stacked(outputs), x)
        rows, columns = (np.array(index, np.intp) for index in slopes.sparsity().get_triplet())
        reported, owners = reported_rows(model)[rows], model.owner[columns]
        self.pricing = pricing = model.pricing((reported[reported >= 0], owners[reported >= 0]))
        multipliers = ca.SX.sym("multipliers", len(pricing)).nonzeros()
        conditions = _stationarity(model, pricing, slopes, multipliers)
        for row, limit, sign in zip(pricing.row.tolist(), constants(pricing.limit), pricing.sign.tolist(), strict=True):
            sides = (limit, outputs[count + row]) if sign > 0 else (outputs[count + row], limit)
            conditions.append(ca.SX.binary(ca.OP_SUB, *sides))
        z, value = stacked(variables + multipliers) if multipliers else x, stacked(conditions)
        matrix = ca.jacobian(value, z)
        self._pattern = Pattern(np.array(matrix.row(), np.intp), np.array(matrix.colind(), np.intp))
        self.affine = not ca.depends_on(matrix, z)
        self._evaluate = Buffered(ca.Function("kkt", [z, parameters], [value, stacked(outputs[:count])]))
        self._entries = Buffered(ca.Function("jacobian", [z, parameters], [matrix]))

    def evaluate(self, z: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._evaluate(z, parameters)
        return value, costs

    def jacobian(self, z: Numbers, parameters: Numbers) -> object:
        return self._pattern.filled(self._entries(z, parameters)[0])

    def forward(self, z: Numbers, parameters: Numbers, dz: Numbers, dparameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._forward(z, parameters, dz, dparameters)
        if np.isnan(value).any() or np.isnan(costs).any():
            direction = np.concatenate([dz, dparameters])
            value, costs = np.split(without_idle_columns(self._whole(z, parameters), direction) @ direction, [len(z)])
        return value, costs

    def reverse(
        self, z: Numbers, parameters: Numbers, value_weights: Numbers, cost_weights: Numbers
    ) -> tuple[Numbers, Numbers]:
        in_z, in_parameters = self._reverse(z, parameters, value_weights, cost_weights)
        return in_z, in_parameters

    @functools.cached_property
    def _forward(self) -> Buffered:
        return guarded(lambda: self._sweep(reverse=False))

    @functools.cached_property
    def _reverse(self) -> Buffered:
        return guarded(lambda: self._sweep(reverse=True))

    @functools.cached_property
    def _whole(self) -> Callable[[Numbers, Numbers], sparse.csc_array]:
        """The Jacobian of H and the costs, in z and the parameters."""

        def work() -> Callable[[Numbers, Numbers], sparse.csc_array]:
            with building():
                inputs = self._evaluate.function.sx_in()
                matrix = ca.jacobian(ca.vcat(self._evaluate.function.call(inputs)), ca.vcat(inputs))
                entries = Buffered(ca.Function("whole", inputs, [matrix]))
                pattern, shape = (matrix.row(), matrix.colind()), matrix.shape
            return lambda z, parameters: sparse.csc_array((entries(z, parameters)[0], *pattern), shape=shape)

        return guarded(work)

    def _sweep(self, *, reverse: bool) -> Buffered:
        with building():
            function = self._evaluate.function
            inputs = [ca.MX.sym("input", function.nnz_in(i)) for i in range(2)]
            outputs = function.call(inputs)
            seeds = [ca.MX.sym("seed", column.size1()) for column in (outputs if reverse else inputs)]
            (results,) = (ca.reverse if reverse else ca.forward)(outputs, inputs, [seeds])
            return Buffered(ca.Function("sweep", inputs + seeds, [ca.densify(r) for r in results]))


def _stationarity(model: Model, pricing: Pricing, slopes: ca.SX, multipliers: list[ca.SX]) -> list[ca.SX]:
    """From the slopes of all costs and then all constraint rows."""
    count, owners, shares = model.player_count, model.owner.tolist(), pricing.weights.tolist()
    prices = collections.defaultdict(list)
    for row, *price in zip(
        pricing.row.tolist(), multipliers, pricing.holder.tolist(), pricing.sign.tolist(), strict=True
    ):
        prices[count + row].append(price)
    terms: list[list[ca.SX]] = [[] for _ in owners]
    weights: list[list[float]] = [[] for _ in owners]
    for row, column, slope in zip(*slopes.sparsity().get_triplet(), slopes.nonzeros(), strict=True):
        if row == owners[column]:
            terms[column].append(slope)
            weights[column].append(1.0)
        for multiplier, holder, sign in prices.get(row, ()):
            if felt := shares[holder - count][owners[column]] if holder >= count else holder == owners[column]:
                terms[column].append(ca.SX.binary(ca.OP_MUL, slope, multiplier))
                weights[column].append(sign * felt)
    return list(map(weighted_sum, terms, weights))
