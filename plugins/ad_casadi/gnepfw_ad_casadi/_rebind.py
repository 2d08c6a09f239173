"""A second try for functions that build plain float arrays and then put variables into them.

`np.zeros(3)` involves no variable, so no protocol of NumPy's lets a tracer step in. A copy of the
function is run instead, in which the name of the NumPy module stands for a look-alike. Nothing outside
that copy changes, so other threads are safe.
"""

from __future__ import annotations

import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ._tape import Tape
from ._traced import operand, tape_of, traced


class _TracingNumpy:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def __getattr__(self, name: str) -> Any:
        function = getattr(np, name)
        if name in ("zeros", "ones", "empty", "full", "eye", "zeros_like", "ones_like", "empty_like"):
            return lambda *args, **options: self._writable(function(*args, **options))
        if name in ("array", "asarray", "asanyarray"):
            return lambda value, *args, **options: (
                operand(self._tape, value).copy() if tape_of(value) else function(value, *args, **options)
            )
        return function

    def _writable(self, array: Any) -> Any:
        return traced(self._tape, array) if array.dtype == float else array


def with_tracing_numpy(function: Callable[..., Any], tape: Tape) -> Callable[..., Any]:
    """A copy of the function, and of the helpers from its own module that it can reach."""
    if not isinstance(function, types.FunctionType):
        return function
    module, look_alike = function.__globals__, _TracingNumpy(tape)
    namespace: dict[str, Any] = {}
    copies: dict[int, Any] = {}

    def rebind(value: Any) -> Any:
        if value is np:
            return look_alike
        if not isinstance(value, types.FunctionType) or value.__globals__ is not module:
            return value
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
