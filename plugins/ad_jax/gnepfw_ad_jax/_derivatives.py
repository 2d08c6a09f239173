"""The KKT function and its derivatives, compiled by JAX."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr
from numpy.typing import NDArray

import gnepfw as gf
from gnepfw.plugin import Derivatives, Model, Pricing

from ._advice import explained, not_differentiable
from ._caller import note_progress
from ._precision import check_precision
from ._structure import degree, is_smooth, widest
from ._trace import Function, record, replay

Numbers = NDArray[np.float64]

_BATCH_ENTRIES = 4_000_000  # in one intermediate result over a batch of the Jacobian's columns: 32 MB


class JaxDerivatives(Derivatives):
    def __init__(self, model: Model, pricing: Pricing) -> None:
        self._model, self.pricing = model, pricing
        with jax.enable_x64(True):
            self._objectives = [
                _program(model, block.player.objective, block.label, block.player.count)
                for block in model.players.values()
            ]
            self._constraints = [
                _program(model, block.constraint.function, block.label, block.rows.stop - block.rows.start)
                for block in model.constraints.values()
            ]
        programs = self._objectives + self._constraints
        self.smooth = all(map(is_smooth, programs))
        self.affine = all(degree(p) <= 2 for p in self._objectives) and all(degree(p) <= 1 for p in self._constraints)
        column = model.player_count * max(model.size + len(pricing), *map(widest, programs))
        self._batch = max(1, _BATCH_ENTRIES // column)
        # Each is compiled when it is first used.
        self._evaluate, self._jacobian = _compiled(self._kkt), _compiled(self._columns)
        self._forward = _compiled(lambda z, p, dz, dp: jax.jvp(self._kkt, (z, p), (dz, dp))[1])
        self._reverse = _compiled(lambda z, p, *weights: jax.vjp(self._kkt, z, p)[1](weights))

    def evaluate(self, z: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        note_progress()
        value, costs = self._evaluate(z, parameters)
        # The formula for a slope can outlive its function, as 1 / v does log(v).
        value[: self._model.size][np.isnan(costs)[self._model.owner]] = np.nan
        return value, costs

    def jacobian(self, z: Numbers, parameters: Numbers) -> Numbers:
        matrix: Numbers = self._jacobian(z, parameters)
        return matrix

    def forward(self, z: Numbers, parameters: Numbers, dz: Numbers, dparameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._forward(z, parameters, dz, dparameters)
        return value, costs

    def reverse(
        self, z: Numbers, parameters: Numbers, value_weights: Numbers, cost_weights: Numbers
    ) -> tuple[Numbers, Numbers]:
        in_z, in_parameters = self._reverse(z, parameters, value_weights, cost_weights)
        return in_z, in_parameters

    def _kkt(self, z: jax.Array, parameters: jax.Array) -> tuple[jax.Array, jax.Array]:
        model = self._model
        x, multipliers = z[: model.size], z[model.size :]
        costs, slopes = [], []
        for block, program in zip(model.players.values(), self._objectives, strict=True):
            values, pull = jax.vjp(partial(replay, program, parameters=parameters), x)
            (gradients,) = jax.vmap(pull)(jnp.diag(model.senses[block.members]))
            own = np.arange(model.size)[block.variables]
            costs.append(model.senses[block.members] * values)
            slopes.append(gradients[model.owner[own] - block.members.start, own])
        value = jnp.concatenate(slopes)
        if len(self.pricing):
            violations, pull = jax.vjp(partial(self._violations, parameters), x)
            shares = jnp.concatenate([jnp.eye(model.player_count), self.pricing.weights.T], axis=1)
            (gradients,) = jax.vmap(pull)(shares[:, self.pricing.holder] * multipliers)
            value = jnp.concatenate([value + gradients[model.owner, np.arange(model.size)], -violations])
        return value, jnp.concatenate(costs)

    def _violations(self, parameters: jax.Array, x: jax.Array) -> Any:
        rows: Any = jnp.concatenate([replay(program, x, parameters) for program in self._constraints])
        return self.pricing.violations(rows)

    def _columns(self, z: jax.Array, parameters: jax.Array) -> Any:
        _, push = jax.linearize(lambda z: self._kkt(z, parameters)[0], z)
        # Batches of one size, since a remainder would be compiled separately.
        batches = -(-len(z) // self._batch)
        width = -(-len(z) // batches)
        units = jnp.eye(batches * width, len(z)).reshape(batches, width, len(z))
        return jax.lax.map(jax.vmap(push), units).reshape(-1, len(z))[: len(z)].T


def _program(model: Model, function: Function, label: str, size: int) -> ClosedJaxpr:
    """One function's values, flat."""
    try:
        program = record(model, lambda scope: jnp.asarray(scope.call(function, label)).astype(float).ravel())
    except gf.GnepError as error:
        raise explained(error) from error
    if (found := program.out_avals[0].size) != size:
        raise gf.GnepError(f"{label} returned {size} values on numbers but {found} when JAX traced it")
    check_precision(program, label)
    try:
        # Tried here, one function at a time, so that an error can name it.
        gradient = jax.grad(lambda x: replay(program, x, model.parameters).sum())
        jax.eval_shape(lambda x: jax.jvp(gradient, (x,), (x,)), model.start)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise not_differentiable(label, error) from error
    return program


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """From NumPy arrays to new NumPy arrays, in float64."""
    jitted = jax.jit(function)

    def run(*vectors: Numbers) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.array, jitted(*(np.asarray(vector, float) for vector in vectors)))

    return run
