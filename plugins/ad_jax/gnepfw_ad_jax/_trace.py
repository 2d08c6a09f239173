"""Runs a model's functions on JAX arrays, and records them as programs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, get_opaque_trace_state, jaxpr_as_fun

from gnepfw.plugin import Model

Function = Callable[[Any], Any]


class JaxScope:
    """The `x` of a function that runs on JAX arrays.

    A scope remembers what it has looked up, but a value made in the body of a `lax.scan` or `jit` must not be
    used outside it. So each trace has a scope of its own.
    """

    def __init__(self, model: Model, x: jax.Array, parameters: jax.Array) -> None:
        self.all = x
        quantities = {name: partial(self._run_quantity, function) for name, function in model.quantities.items()}
        self._new_scope = partial(model.scope, x, parameters, quantities)
        self._scopes: list[tuple[object, Any]] = []

    def __getitem__(self, name: str) -> Any:
        return self._scope()[name]

    def run(self, function: Function) -> Any:
        # `jax.jit` accepts only arrays, which x is not. The whole function is compiled in any case.
        value = (getattr(function, "__wrapped__", function) if _is_jitted(function) else function)(self)
        return jnp.asarray(value) if isinstance(value, list | tuple) and holds_jax(value) else value

    def call(self, function: Function, label: str) -> Any:
        """`run`, naming the function in any error."""
        return self._scope().call(lambda _: self.run(function), label)

    def _run_quantity(self, function: Function, _: object) -> Any:
        return self.run(function)

    def _scope(self) -> Any:
        current = get_opaque_trace_state()  # type: ignore[no-untyped-call]
        for state, scope in self._scopes:
            if state == current:
                return scope
        self._scopes.append((current, self._new_scope()))
        return self._scopes[-1][1]


def holds_jax(value: object) -> bool:
    return any(map(holds_jax, value)) if isinstance(value, list | tuple) else isinstance(value, jax.Array)


def record(model: Model, work: Callable[[JaxScope], Any]) -> ClosedJaxpr:
    """What `work` computes from the joint vector and the parameters. Call it with 64-bit types enabled."""
    vectors = (np.zeros(size) for size in (model.size, len(model.parameters)))
    program = jax.make_jaxpr(lambda x, parameters: jnp.asarray(work(JaxScope(model, x, parameters))))(*vectors)
    # Copies, or a NumPy array that is changed later would reach only what is compiled after that.
    constants = [value if isinstance(value, jax.Array) else jnp.array(value) for value in program.consts]
    return ClosedJaxpr(program.jaxpr, constants)


def replay(program: ClosedJaxpr, x: Any, parameters: Any) -> Any:
    return jaxpr_as_fun(program)(x, parameters)[0]


def _is_jitted(function: Function) -> bool:
    return isinstance(function, jax.stages.Wrapped)
