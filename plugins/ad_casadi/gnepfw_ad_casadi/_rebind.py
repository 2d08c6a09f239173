"""A second try for functions that build plain float arrays and then put variables into them.

`np.zeros(3)` involves no variable, so no protocol of NumPy's lets a tracer step in. A copy of the
function is run instead, in which NumPy's names stand for look-alikes. Nothing outside
that copy changes, so other threads are safe.
"""

from __future__ import annotations

import functools
import inspect
import types
from collections.abc import Callable
from typing import Any

import numpy as np

import gnepfw as gf

from ._tape import Tape
from ._traced import operand, tape_of, traced

_MAKERS = (np.zeros, np.ones, np.empty, np.full, np.eye, np.zeros_like, np.ones_like, np.empty_like)
_CONVERTERS = (np.array, np.asarray, np.asanyarray)


def _logsumexp(a: Any, axis: Any = None) -> Any:
    peak = np.max(a, axis, keepdims=True)
    return np.log(np.exp(a - peak).sum(axis)) + np.squeeze(peak, axis)


def _softmax(x: Any, axis: Any = None) -> Any:
    weights = np.exp(x - np.max(x, axis, keepdims=True))
    return weights / weights.sum(axis, keepdims=True)


_SCIPY: dict[str, Callable[..., Any]] = {"logsumexp": _logsumexp, "softmax": _softmax}


class _LookAlike:
    def __init__(self, module: types.ModuleType, tape: Tape) -> None:
        self._module, self._tape = module, tape

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name), self._tape)


def _stand_in(value: Any, tape: Tape) -> Any:
    """For a module or function of NumPy's or SciPy's, one that copes with symbols; anything else as it is."""
    if isinstance(value, types.ModuleType):
        return _LookAlike(value, tape) if value.__name__.partition(".")[0] in ("numpy", "scipy") else value
    home = str(getattr(value, "__module__", "")) if inspect.isroutine(value) else ""
    function = _SCIPY.get(value.__name__) if home.startswith("scipy.special") else None
    if function is None and not home.startswith("numpy"):
        return value

    def call(*args: Any, **options: Any) -> Any:
        if value in _MAKERS:
            array = value(*args, **options)
            return traced(tape, array) if array.dtype == float else array
        if not tape_of(*args[:1]):
            return value(*args, **options)
        if value in _CONVERTERS:
            return operand(tape, args[0]).copy()
        try:
            return (function or value)(*args, **options)
        except (gf.GnepError, TypeError, ValueError):
            return (function or value)(operand(tape, args[0]), *args[1:], **options)  # a list, as in norm([a, b])

    return call


def with_tracing_numpy(function: Callable[..., Any], tape: Tape) -> Callable[..., Any]:
    """A copy of the function, and of the helpers from its own module that it can reach."""
    inner: Any = function
    while isinstance(inner, functools.partial | types.MethodType):
        inner = inner.func if isinstance(inner, functools.partial) else inner.__func__
    if not isinstance(inner, types.FunctionType):
        return function
    module = inner.__globals__
    namespace: dict[str, Any] = {}
    copies: dict[int, Any] = {}

    def rebind(value: Any) -> Any:
        if isinstance(value, functools.partial):
            return functools.partial(rebind(value.func), *value.args, **value.keywords)
        if isinstance(value, types.MethodType):
            return types.MethodType(rebind(value.__func__), value.__self__)
        if not isinstance(value, types.FunctionType) or value.__globals__ is not module:
            return _stand_in(value, tape)
        if id(value) not in copies:
            cells = tuple(types.CellType() for _ in value.__closure__ or ())
            copy = copies[id(value)] = types.FunctionType(value.__code__, namespace, None, None, cells)
            copy.__defaults__ = tuple(map(rebind, value.__defaults__ or ()))
            copy.__kwdefaults__ = value.__kwdefaults__
            for new, old in zip(cells, value.__closure__ or (), strict=True):
                if old != types.CellType():  # an empty cell has no contents to read
                    new.cell_contents = rebind(old.cell_contents)
        return copies[id(value)]

    namespace.update(module)
    namespace.update({name: rebind(value) for name, value in list(module.items())})
    result: Callable[..., Any] = rebind(function)
    return result
