"""Runs a model's functions on symbols."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import gnepfw as gf
from gnepfw.plugin import Model

from . import _dispatch  # noqa: F401  (gives traced arrays their operators)
from ._aliases import REMEDY, SHARED_CONVERTED, SHARED_PLAIN
from ._guard import causes, raise_if_interrupted, raise_if_out_of_memory
from ._labels import Labelled, has_labels, is_pandas, unlabelled
from ._rebind import Rebinder
from ._refusals import BLACK_BOX, refusal
from ._tape import Column, Tape, TooLargeForSX, joined
from ._traced import Array, Mutable, Traced, operand, tape_of, traced, wrap

_SX_VARIABLES = 30_000  # past this, a model with few functions must be vectorized, so SX is not tried
_VECTORIZED = 100  # variables to a function, past which the functions count as few
_SMALL_QUANTITY = 50  # variables to each entry of a quantity, from which a helper unknown pays
_AGREEMENT = 1e-8  # relative; far above the rounding that another order of summing gives
_PARAMETER_SHIFT = 0.01  # enough to wake a term whose parameter is 0, and seldom out of a function's domain


@dataclass(frozen=True)
class Trace:
    tape: Tape
    x: Column
    parameters: Column
    costs: list[Column]
    rows: list[Column]


def trace(model: Model, graph: str) -> Trace:
    functions = len(model.players) + len(model.constraints)
    if graph == "auto" and model.size > max(_SX_VARIABLES, _VECTORIZED * functions):
        graph = "mx"
    with np.errstate(all="ignore"):
        try:
            return _best_trace(model, graph)
        except TooLargeForSX:
            return _best_trace(model, "mx")


def _best_trace(model: Model, graph: str) -> Trace:
    """Try the functions as they are, then with ever more of their code given look-alikes of NumPy."""
    doubtful, failures = None, []
    for far in (None, False, True):
        tape = Tape(graph, model.size)
        try:
            result = _trace(model, tape, None if far is None else Rebinder(tape, far=far))
        except gf.GnepError as error:
            raise_if_interrupted()
            raise_if_out_of_memory(error)
            failures.append(error)
            if _refusal_in(error):
                doubtful = None  # this try saw more than the last
        else:
            if not (tape.doubt or tape.aliases.stale):
                return result
            doubtful = result
        finally:
            tape.aliases.restore()
    if doubtful is not None:
        _confirm(model, doubtful)
        return doubtful
    raise _explained(failures[-1] if _refusal_in(failures[-1]) else failures[-2:][0])


def _refusal_in(error: BaseException) -> BaseException | None:
    # NumPy wraps a refusal in its own error when a variable is stored in a float array.
    return next((cause for cause in causes(error.__cause__) if isinstance(cause, gf.GnepError)), None)


def _explained(error: gf.GnepError) -> gf.GnepError:
    advice: object = _refusal_in(error)
    if advice is not None and str(advice) in str(error):
        return error
    if advice is None and "read-only" in str(error):
        advice = refusal(SHARED_CONVERTED, REMEDY)
    advice = advice or f"it ran on numbers but not on symbols; keep to everyday NumPy, {BLACK_BOX}"
    explained = gf.GnepError(f"{error}: {advice}")
    explained.__cause__ = error
    return explained


def _trace(model: Model, tape: Tape, rebinder: Rebinder | None) -> Trace:
    x, parameters = tape.kind.sym("x", model.size), tape.kind.sym("parameters", len(model.parameters))

    def prepared(function: Any) -> Any:
        return rebinder(function) if rebinder else function

    def quantity(function: Any) -> Any:
        return lambda scope: _as_quantity(tape, prepared(function)(scope))

    scope = model.scope(
        _read_only(wrap(tape, x, (model.size,))),
        _read_only(wrap(tape, parameters, model.parameters.shape)),
        {name: quantity(function) for name, function in model.quantities.items()},
    )

    def run(function: Any, label: str, size: int) -> Column:
        result: Traced = scope.call(lambda scope: traced(tape, prepared(function)(scope)), label)
        if result.size != size:
            raise gf.GnepError(f"{label} returned {size} values on numbers but {result.size} on symbols")
        return tape.symbolic(result.column)

    costs = []
    for block in model.players.values():
        objective = run(block.player.objective, block.label, block.player.count)
        costs.append(tape.kind.unary(ca.OP_NEG, objective) if block.player.maximize else objective)
    rows = [run(b.constraint.function, b.label, b.rows.stop - b.rows.start) for b in model.constraints.values()]
    tape.settle()
    return Trace(tape, x, parameters, costs, rows)


def _read_only(value: Any) -> Any:
    if not isinstance(value, Mutable):
        return value
    ids = value.ids.view()
    ids.flags.writeable = False
    return Array(value.tape, ids, value.dtype, value.column) if ids.ndim else value.holding(ids)


def _as_quantity(tape: Tape, value: Any) -> Any:
    if is_pandas(value) and not tape_of(value.to_numpy()):
        return value
    if has_labels(value):
        return Labelled(_as_quantity(tape, unlabelled(tape, value)), value.axes)
    if not tape_of(value):
        return value
    value = operand(tape, value)
    small = 0 < _SMALL_QUANTITY * value.size <= tape.variables
    if small and tape.lifts and tape.is_scalar and not value.is_known:
        # It may be a total that was written as a loop, so it becomes a helper unknown.
        every = np.arange(value.size)
        helper = tape.lift(every, every, np.ones(value.size), value.size, value.column)
        value = wrap(tape, helper, value.shape, value.dtype)
    return _read_only(value)


def _confirm(model: Model, doubtful: Trace) -> None:
    """Refuse a trace that has a doubt on it, unless it agrees with NumPy, also at other parameters."""
    tape = doubtful.tape
    outputs = tape.expanded([joined(doubtful.costs + doubtful.rows)])
    function = ca.Function("values", [doubtful.x, doubtful.parameters], outputs)
    labels = [block.label for block in model.players.values() for _ in range(block.player.count)]
    reason = refusal(tape.doubt, "use plain arrays") if tape.doubt else refusal(SHARED_PLAIN, REMEDY)
    uneven = 1 + np.cos(np.arange(len(model.parameters))) / 2
    shifted = model.parameters + _PARAMETER_SHIFT * uneven * (1 + abs(model.parameters))
    compared = False
    for x in model.probes():
        for parameters in (model.parameters, shifted):
            scope = model.scope(x, parameters)
            expected = np.concatenate([model.costs(scope), model.rows(scope)])
            defined = np.isfinite(expected)
            tolerance = _AGREEMENT * (abs(expected) + abs(expected[defined]).mean() if defined.any() else 0)
            wrong = defined & ~(abs(function(x, parameters).full().ravel() - expected) <= tolerance)
            if wrong.any():
                first = int(wrong.argmax())
                label = labels[first] if first < len(labels) else model.constraint_of(first - len(labels)).label
                raise gf.GnepError(f"{label}: {reason}")
            compared |= bool(defined.all())
    if not compared:
        raise reason
