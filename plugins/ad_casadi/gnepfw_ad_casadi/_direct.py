"""Derivatives of a small model, which CasADi differentiates whole."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np

from gnepfw.plugin import Derivatives, Model

from ._gradients import reported_rows
from ._graph import Indices, Numbers, ranges
from ._guard import guarded
from ._pattern import Pattern
from ._schedule import Schedule
from ._symbolic import Buffered, building, expressions, picked, weighted_sums
from ._trace import Trace


class DirectDerivatives(Derivatives):
    def __init__(self, model: Model, traced: Trace, schedule: Schedule) -> None:
        count = model.player_count
        x, parameters = ca.SX.sym("x", model.size), ca.SX.sym("parameters", len(traced.parameters))
        outputs = expressions(schedule, np.concatenate([traced.x, traced.parameters]), _stacked(x, parameters))
        rows, columns, slopes = _jacobian(outputs, x)
        reported, owners = reported_rows(model)[rows], model.owner[columns]
        self.pricing = pricing = model.pricing((reported[reported >= 0], owners[reported >= 0]))
        (own,) = (rows == owners).nonzero()
        z, value = x, None
        if len(pricing):
            multipliers = ca.SX.sym("multipliers", len(pricing))
            slack = ca.SX.binary(
                ca.OP_SUB, ca.DM(pricing.limit.tolist()), picked(outputs, (pricing.row + count).tolist())
            )
            if (pricing.sign < 0).any():
                slack = ca.SX.binary(ca.OP_MUL, slack, ca.DM(pricing.sign.tolist()))
            entries, prices, felt = self._priced(rows - count, owners, count)
            priced = ca.SX.binary(ca.OP_MUL, picked(slopes, entries.tolist()), picked(multipliers, prices.tolist()))
            targets = np.concatenate([columns[own], columns[entries]])
            order = targets.argsort(kind="stable")
            terms = picked(
                _stacked(slopes, priced), np.concatenate([own, len(rows) + np.arange(len(felt))])[order].tolist()
            )
            weights = np.concatenate([np.ones(len(own)), felt])[order]
            z = _stacked(x, multipliers)
            value = _stacked(weighted_sums(np.bincount(targets, minlength=model.size), terms, weights), slack)
        else:
            counts = np.bincount(columns[own], minlength=model.size)
            value = weighted_sums(counts, picked(slopes, own.tolist()), np.ones(len(own)))
        rows, columns, curvatures = _jacobian(value, z)
        self._pattern = Pattern(rows, columns.searchsorted(np.arange(model.size + len(pricing) + 1)))
        self.affine = not ca.depends_on(curvatures, z)
        costs = picked(outputs, list(range(count)))
        self._evaluate = Buffered(ca.Function("kkt", [z, parameters], [value, costs]))
        self._entries = Buffered(ca.Function("jacobian", [z, parameters], [curvatures]))

    def _priced(self, rows: Indices, owners: Indices, count: int) -> tuple[Indices, Indices, Numbers]:
        """Pairs of a slope and a multiplier of its row that the variable's owner feels, and how much."""
        pricing = self.pricing
        order = pricing.row.argsort(kind="stable")
        firsts = pricing.row.searchsorted(rows, sorter=order)
        counts = pricing.row.searchsorted(rows, "right", sorter=order) - firsts
        entries, prices = np.arange(len(rows)).repeat(counts), order[ranges(firsts, counts)]
        felt = np.concatenate([np.eye(count), pricing.weights])[pricing.holder[prices], owners[entries]]
        (kept,) = felt.nonzero()
        return entries[kept], prices[kept], (felt * pricing.sign[prices])[kept]

    def evaluate(self, z: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._evaluate(z, parameters)
        return value, costs

    def jacobian(self, z: Numbers, parameters: Numbers) -> object:
        return self._pattern.filled(self._entries(z, parameters)[0])

    def forward(self, z: Numbers, parameters: Numbers, dz: Numbers, dparameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._forward(z, parameters, dz, dparameters)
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

    def _sweep(self, *, reverse: bool) -> Buffered:
        with building():
            function = self._evaluate.function
            inputs = [ca.MX.sym("input", function.nnz_in(i)) for i in range(2)]
            outputs = function.call(inputs)
            seeds = [ca.MX.sym("seed", column.size1()) for column in (outputs if reverse else inputs)]
            (results,) = (ca.reverse if reverse else ca.forward)(outputs, inputs, [seeds])
            return Buffered(ca.Function("sweep", inputs + seeds, [ca.densify(r) for r in results]))


def _jacobian(column: ca.SX, symbols: ca.SX) -> tuple[Indices, Indices, ca.SX]:
    """Its rows, columns and entries, by columns."""
    matrix = ca.jacobian(column, symbols)
    rows, columns = (np.array(index, np.intp) for index in matrix.sparsity().get_triplet())
    entries = matrix.get_nz(False, ca.Slice()) if len(rows) else ca.SX(0, 1)
    return rows, columns, entries if entries.size2() == 1 else entries.T


def _stacked(upper: ca.SX, lower: ca.SX) -> ca.SX:
    """Quicker than ca.vertcat's search among its overloads."""
    first, second = upper.size1(), lower.size1()
    if not (first and second):
        return upper if first else lower
    result = ca.SX.zeros(first + second)
    result.set_nz(upper, False, ca.Slice(0, first))
    result.set_nz(lower, False, ca.Slice(first, first + second))
    return result
