"""Runs a model's functions on symbols."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import gnepfw as gf
from gnepfw.plugin import Model

from . import _numpy  # noqa: F401  (gives traced arrays their operators)
from ._rebind import with_tracing_numpy
from ._tape import Column, Tape, TooLargeForSX
from ._traced import BLACK_BOX, Array, Traced, operand, traced

_SX_VARIABLES = 30_000  # past this, a model with few functions must be vectorized, so SX is not tried


@dataclass(frozen=True)
class Trace:
    tape: Tape
    x: Column
    parameters: Column
    costs: list[Column]
    rows: list[Column]


def trace(model: Model, graph: str) -> Trace:
    functions = len(model.players) + len(model.constraints)
    if graph == "auto" and model.size > max(_SX_VARIABLES, 100 * functions):
        graph = "mx"
    try:
        return _trace_twice_if_needed(model, graph)
    except TooLargeForSX:
        return _trace_twice_if_needed(model, "mx")


def _trace_twice_if_needed(model: Model, graph: str) -> Trace:
    try:
        return _trace(model, Tape(graph, model.size), rebind=False)
    except gf.GnepError:
        pass
    try:
        return _trace(model, Tape(graph, model.size), rebind=True)
    except gf.GnepError as error:
        cause: BaseException | None = error.__cause__
        while cause is not None and not isinstance(cause, gf.GnepError):
            cause = cause.__cause__  # NumPy wraps our error when a variable is stored in a float array
        if cause is not None and str(cause) in str(error):
            raise
        advice = cause or f"it ran on numbers but not on symbols; keep to everyday NumPy, {BLACK_BOX}"
        raise gf.GnepError(f"{error}: {advice}") from error


def _trace(model: Model, tape: Tape, *, rebind: bool) -> Trace:
    x, parameters = tape.kind.sym("x", model.size), tape.kind.sym("parameters", len(model.parameters))

    def prepared(function: Any) -> Any:
        return with_tracing_numpy(function, tape) if rebind else function

    def quantity(function: Any) -> Any:
        return lambda scope: _set_aside(tape, prepared(function)(scope))

    scope = model.scope(
        Array(tape, x, (model.size,)),
        Array(tape, parameters, model.parameters.shape),
        {name: quantity(function) for name, function in model.quantities.items()},
    )

    def run(function: Any, label: str, size: int) -> Column:
        result: Traced = scope.call(lambda scope: traced(tape, prepared(function)(scope)), label)
        if result.size != size:
            raise gf.GnepError(f"{label} returned {size} values on numbers but {result.size} on symbols")
        return result.column

    costs = []
    for block in model.players.values():
        objective = run(block.player.objective, block.label, block.player.count)
        costs.append(tape.kind.unary(ca.OP_NEG, objective) if block.player.maximize else objective)
    rows = [run(b.constraint.function, b.label, b.rows.stop - b.rows.start) for b in model.constraints.values()]
    tape.settle()
    return Trace(tape, x, parameters, costs, rows)


def _set_aside(tape: Tape, value: Any) -> Any:
    """Make a small defined quantity a helper unknown: it may be a total that was written as a loop."""
    value = operand(tape, value)
    if not (isinstance(value, Traced) and tape.lifts and tape.is_scalar and 0 < 50 * value.size <= tape.variables):
        return value
    every = np.arange(value.size)
    return type(value)(tape, tape.lift(every, every, np.ones(value.size), value.size, value.column), value.shape)
