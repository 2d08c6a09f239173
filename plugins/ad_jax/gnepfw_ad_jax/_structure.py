"""What a program's steps prove about it. A step that is not listed here proves nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

MOVES = {
    *("broadcast_in_dim", "concatenate", "convert_element_type", "copy", "dynamic_slice", "dynamic_update_slice"),
    *("gather", "neg", "pad", "reshape", "rev", "scatter", "select_n", "slice", "split", "squeeze", "stack"),
    *("tile", "transpose", "unstack"),
}
# An index or a condition that depends on a variable comes from an unlisted step, so these stay linear.
_LINEAR = MOVES | {"add", "add_any", "cumsum", "reduce_sum", "scatter-add", "sub"}
_PRODUCTS = {"dot_general", "mul"}
# Roots and fractional powers are left out, because sqrt(v**2) has a kink.
_CURVED = {"atan", "cos", "cosh", "div", "erf", "exp", "expm1", "integer_pow", "log", "log1p", "logistic"}
_SMOOTH = _LINEAR | _PRODUCTS | _CURVED | {"cumprod", "reduce_prod", "sin", "sinh", "square", "tanh"}
_QUADRATIC = 2  # the highest degree that matters
_CURVE, _ANYTHING = 3.0, math.inf  # stand for the degree of any other smooth function, and of the rest


def degree(program: ClosedJaxpr) -> float:
    """An upper bound on the polynomial degree in the variables; above 2 it says no more than that."""
    return _degrees(program.jaxpr, [1.0, 0.0])[0]


def is_smooth(program: ClosedJaxpr) -> bool:
    """In the parameters too, which sensitivities move."""
    return _degrees(program.jaxpr, [1.0, 1.0])[0] < _ANYTHING


def widest(program: ClosedJaxpr) -> int:
    """The number of entries in the largest intermediate result."""
    results = (result for step in nested_steps(program.jaxpr) for result in step.outvars)
    return max((getattr(result.aval, "size", 1) for result in results), default=1)


def inner_programs(step: Any) -> Iterator[Any]:
    for value in step.params.values():
        items = value if isinstance(value, tuple) else (value,)
        yield from (item for item in items if isinstance(item, Jaxpr | ClosedJaxpr))


def nested_steps(program: Any) -> Iterator[Any]:
    for step in program.eqns:
        yield step
        for inner in inner_programs(step):
            yield from nested_steps(inner)


def _degrees(program: Any, inputs: list[float]) -> list[float]:
    known = dict(zip(program.invars, inputs, strict=True))

    def of(items: Any) -> list[float]:
        return [0.0 if isinstance(item, Literal) else known.get(item, 0.0) for item in items]

    for step in program.eqns:
        given = of(step.invars)
        if not any(given):
            continue
        if step.primitive.name == "jit":
            results = _degrees(step.params["jaxpr"].jaxpr, given)
        elif step.primitive.name == "scan":
            results = _scan_degrees(step, given)
        else:
            results = [_step_degree(step, given)] * len(step.outvars)
        known.update(zip(step.outvars, results, strict=True))
    return of(program.outvars)


def _scan_degrees(step: Any, given: list[float]) -> list[float]:
    """Feed the carry back until its degrees stop rising, which they must, being few."""
    count = step.params["num_carry"]
    carry = slice(step.params["num_consts"], step.params["num_consts"] + count)
    while True:
        results = _degrees(step.params["jaxpr"].jaxpr, given)
        raised = list(map(max, given[carry], results[:count]))
        if raised == given[carry]:
            return raised + results[count:]
        given[carry] = raised


def _step_degree(step: Any, given: list[float]) -> float:
    name, power = step.primitive.name, _whole_power(step)
    is_real = all(result.aval.dtype == np.float64 for result in step.outvars if hasattr(result.aval, "dtype"))
    if _ANYTHING in given or not is_real or (name not in _SMOOTH and power is None):
        return _ANYTHING
    if name in _LINEAR or (name == "div" and not given[1]):
        return max(given)
    if name in _PRODUCTS:
        return min(sum(given), _CURVE)
    return min(power * given[0], _CURVE) if power is not None and 0 < power <= _QUADRATIC else _CURVE


def _whole_power(step: Any) -> float | None:
    name = step.primitive.name
    if name == "pow" and isinstance(step.invars[1], Literal) and np.ndim(step.invars[1].val) == 0:
        exponent = float(step.invars[1].val)
        return exponent if exponent.is_integer() else None
    return {"square": 2.0, "integer_pow": step.params.get("y")}.get(name)
