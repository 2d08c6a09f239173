"""Derivatives of a large model, with a Jacobian that is bordered by helper unknowns."""

from __future__ import annotations

import copy
import functools

import numpy as np

from gnepfw.plugin import Model

from ._divisors import TracedDerivatives
from ._evaluator import evaluator
from ._gradients import Sweep
from ._graph import ONE, Indices, Numbers
from ._guard import guarded
from ._matrix import Matrix
from ._schedule import Schedule
from ._symbolic import building
from ._trace import Trace


class BorderedDerivatives(TracedDerivatives):
    def __init__(self, model: Model, traced: Trace, schedule: Schedule, kind: str) -> None:
        self._graph = graph = schedule.graph
        self._parameters = traced.parameters
        self._z, value = self._kkt_function(model, traced, schedule)
        self._outputs = np.concatenate([value, traced.outputs[: model.player_count]])
        self._evaluator = functools.partial(evaluator, z=self._z, parameters=self._parameters, kind=kind)
        self._evaluate = self._evaluator(Schedule(graph, self._outputs))
        self._jacobian = Matrix(graph, value, self._z, self._evaluator)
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
        result = self._whole.at(z, parameters).times(np.concatenate([dz, dparameters]))
        return result[: len(z)], result[len(z) : len(self._outputs)]

    def reverse(
        self, z: Numbers, parameters: Numbers, value_weights: Numbers, cost_weights: Numbers
    ) -> tuple[Numbers, Numbers]:
        result = self._whole.at(z, parameters).transposed_times(np.concatenate([value_weights, cost_weights]))
        return result[: len(z)], result[len(z) : len(z) + len(parameters)]

    @functools.cached_property
    def _whole(self) -> Matrix:
        """That of H and the costs, in z and the parameters."""

        def work() -> Matrix:
            with building(), np.errstate(all="ignore"):
                graph = copy.deepcopy(self._graph)  # an interrupt would leave it half changed
                return Matrix(graph, self._outputs, np.concatenate([self._z, self._parameters]), self._evaluator)

        return guarded(work)
