"""Derivatives of a large model, with a Jacobian that is bordered by helper unknowns."""

from __future__ import annotations

import functools
import itertools
from array import array
from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from gnepfw.plugin import Derivatives, Model

from ._entries import Entries
from ._gradients import Sweep
from ._graph import ONE, Graph, Indices, Numbers, extend, view
from ._guard import guarded
from ._pattern import Pattern
from ._program import Program
from ._schedule import Schedule
from ._slopes import slopes, where_it_saves_entries
from ._symbolic import Buffered, building, expressions, stacked
from ._trace import Trace

_NARROW_GROUPS = 40  # terms to a group, below which NumPy's calls soon cost more than compiling with CasADi does
Evaluator = Callable[[Numbers, Numbers], Numbers]


class BorderedDerivatives(Derivatives):
    def __init__(self, model: Model, traced: Trace, schedule: Schedule, kind: str) -> None:
        self._graph = graph = schedule.graph
        self._kind, self._parameters = kind, traced.parameters
        self._z, value = self._kkt_function(model, traced, schedule)
        self._outputs = np.concatenate([value, traced.outputs[: model.player_count]])
        self._evaluate = self._evaluator(Schedule(graph, self._outputs))
        self._jacobian = self._derivative(value, self._z)
        self.affine = self._jacobian.is_constant

    def _kkt_function(self, model: Model, traced: Trace, schedule: Schedule) -> tuple[Indices, Indices]:
        """The ids of z and of H."""
        graph, sweep = self._graph, Sweep(model, schedule, traced.x)
        self.pricing = pricing = model.pricing(sweep.reads())
        multipliers = graph.inputs(len(pricing))
        operands = np.stack([traced.outputs[model.player_count + pricing.row], np.full(len(pricing), ONE)], axis=1)
        weights = np.stack([-pricing.sign, pricing.sign * pricing.limit], axis=1)
        slack = graph.sums(np.full(len(pricing), 2), operands.ravel(), weights.ravel())
        value = np.concatenate([sweep.stationarity(pricing, multipliers), slack])
        return np.concatenate([traced.x, multipliers]), value

    def evaluate(self, z: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        result = self._evaluate(z, parameters)
        return result[: len(z)], result[len(z) :]

    def jacobian(self, z: Numbers, parameters: Numbers) -> object:
        return self._jacobian(z, parameters)

    def forward(self, z: Numbers, parameters: Numbers, dz: Numbers, dparameters: Numbers) -> tuple[Numbers, Numbers]:
        matrix = sparse.csc_array(self._whole(z, parameters))
        result = _product(matrix, self._whole.border, np.concatenate([dz, dparameters]), lower=True)
        return result[: len(z)], result[len(z) : len(self._outputs)]

    def reverse(
        self, z: Numbers, parameters: Numbers, value_weights: Numbers, cost_weights: Numbers
    ) -> tuple[Numbers, Numbers]:
        matrix = sparse.csc_array(self._whole(z, parameters)).T
        result = _product(matrix, self._whole.border, np.concatenate([value_weights, cost_weights]), lower=False)
        return result[: len(z)], result[len(z) : len(z) + len(parameters)]

    @functools.cached_property
    def _whole(self) -> _Derivative:
        """That of H and the costs, in z and the parameters."""

        def work() -> _Derivative:
            with building(), np.errstate(all="ignore"):
                return self._derivative(self._outputs, np.concatenate([self._z, self._parameters]))

        return guarded(work)

    def _derivative(self, outputs: Indices, unknowns: Indices) -> _Derivative:
        return _Derivative(self._graph, outputs, unknowns, self._evaluator)

    def _evaluator(self, schedule: Schedule) -> Evaluator:
        inputs = np.concatenate([self._z, self._parameters])
        narrow = schedule.work + len(inputs) < _NARROW_GROUPS * (len(schedule.group_bounds) - 1)
        if not (self._kind == "sx" or (self._kind == "auto" and narrow)) or schedule.has_masks():
            return Program(schedule, inputs)
        z, parameters = ca.SX.sym("z", len(self._z)), ca.SX.sym("parameters", len(self._parameters))
        results = stacked(expressions(schedule, inputs, z.nonzeros() + parameters.nonzeros()))
        compiled = Buffered(ca.Function("compiled", [z, parameters], [results]))
        return lambda z, parameters: compiled(z, parameters)[0]


class _Derivative:
    """A bordered matrix of slopes. It is padded to be square, and the helpers begin at `border`."""

    def __init__(
        self, graph: Graph, outputs: Indices, unknowns: Indices, evaluator: Callable[[Schedule], Evaluator]
    ) -> None:
        self.border = max(len(outputs), len(unknowns))
        positions, weights, factors = self._entries(graph, outputs, unknowns)
        self._pattern = Pattern(positions.indices, positions.indptr)
        self._weights, factors = weights[positions.data], factors[positions.data]
        (self._varying,) = (factors != ONE).nonzero()
        schedule = Schedule(graph, factors[self._varying].astype(np.intp))
        self.is_constant = not schedule.needs(unknowns)
        self._factors = evaluator(schedule)

    def _entries(self, graph: Graph, outputs: Indices, unknowns: Indices) -> tuple[sparse.csc_array, Numbers, Indices]:
        """A matrix of each entry's place among the weights and factors, and those."""
        direct, definitions = slopes(Schedule(graph, outputs), unknowns, where_it_saves_entries)
        is_helper = np.zeros(len(graph.codes), bool)
        for part in definitions:
            is_helper[part.rows] = True
        (helpers,) = is_helper.nonzero()  # a node comes after its operands, so this order is triangular
        size, place = self.border + len(helpers), np.zeros(len(is_helper), np.intc)
        place[unknowns], place[helpers] = np.arange(len(unknowns)), np.arange(self.border, size)
        diagonal = Entries(helpers, helpers, -np.ones(len(helpers)), np.full(len(helpers), ONE))
        parts = itertools.chain(direct, (part._replace(rows=place[part.rows]) for part in [*definitions, diagonal]))
        rows, columns, weights, factors = array("i"), array("i"), array("d"), array("i")
        for part in parts:
            extend(rows, part.rows)
            extend(columns, place[part.columns])
            extend(weights, part.weights)
            extend(factors, part.factors)
        order = np.arange(len(rows), dtype=np.intc)
        return sparse.csc_array((order, (view(rows), view(columns))), shape=(size, size)), view(weights), view(factors)

    def __call__(self, z: Numbers, parameters: Numbers) -> object:
        data = self._weights.copy()
        data[self._varying] *= self._factors(z, parameters)
        return self._pattern.filled(data)


def _product(matrix: sparse.sparray, border: int, vector: Numbers, *, lower: bool) -> Numbers:
    """The matrix that a bordered one stands for, times a vector."""
    full = np.zeros(matrix.shape[0])
    full[: len(vector)] = vector
    if len(full) > border:
        chain = sparse.csr_array(-matrix[border:, border:])
        full[border:] = spsolve_triangular(chain, matrix[border:, :border] @ full[:border], lower=lower)
    result: Numbers = matrix @ full
    return result
