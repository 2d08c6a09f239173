"""Stand-ins for NumPy arrays that record what is done to them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import casadi as ca
import numpy as np
from scipy import sparse

import gnepfw as gf

from ._tape import Column, Tape, constant

Shape = tuple[int, ...]

# Filled by `_numpy`, which builds on the classes below.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
BLACK_BOX = "or, for code that cannot be traced, use SLCP(differentiator='finite_diff')"


class Traced:
    """A flat CasADi column, in C order, with a NumPy shape."""

    __slots__ = ("column", "shape", "tape")
    __array_priority__ = __pandas_priority__ = 10_000
    dtype = np.dtype(float)

    def __init__(self, tape: Tape, column: Column, shape: Shape) -> None:
        self.tape = tape
        self.column = column
        self.shape = shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Any:
        return FUNCTIONS[np.transpose](self)

    @property
    def real(self) -> Traced:
        return self

    def positions(self) -> Any:
        return np.arange(self.size).reshape(self.shape)

    def pick(self, positions: Any) -> Traced:
        """The entries at these flat positions, in their shape."""
        positions = np.asarray(positions, np.intp)
        return wrap(self.tape, self.tape.gather(self.column, positions.ravel()), positions.shape)

    def reshape(self, *shape: Any, order: Any = "C") -> Traced:
        return self.pick(self.positions().reshape(*shape, order=order))

    def transpose(self, *axes: Any) -> Traced:
        return self.pick(self.positions().transpose(*axes))

    def copy(self) -> Traced:
        return wrap(self.tape, self.column, self.shape)

    def astype(self, dtype: Any, copy: bool = True) -> Traced:
        if np.dtype(dtype) not in (np.dtype(float), np.dtype(object)):
            self.__float__()
        return self.copy()

    def item(self) -> Traced:
        return self.reshape(())

    def tolist(self) -> Any:
        return as_objects(self).tolist()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if method == "outer" and ufunc.__name__ in UFUNCS:
            left, right = (operand(self.tape, value) for value in inputs)
            name, inputs = ufunc.__name__, (left.reshape(left.shape + (1,) * right.ndim), right)
        if name not in UFUNCS or (method == "__call__" and options.keys() - {"dtype"}):
            raise gf.GnepError(f"{name} cannot be differentiated; use another function, {BLACK_BOX}")
        result = UFUNCS[name](*inputs, **({} if method == "__call__" else options))
        if out is not None and isinstance(out[0], Array):
            out[0][...] = result
        return result  # `total += v` on a plain array rebinds the name to this

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in FUNCTIONS:
            return FUNCTIONS[function](*args, **options)
        # NumPy's own code often works on arrays of scalars, only more slowly.
        result = function(*_as_objects_within(args), **options)
        return operand(self.tape, result) if isinstance(result, np.ndarray) else result

    def __bool__(self) -> NoReturn:
        raise gf.GnepError(
            "a Python `if`, `and`, `or`, `min` or `max` tests a variable, so only one branch would be "
            f"differentiated; use np.where, np.minimum or np.maximum, {BLACK_BOX}"
        )

    def __float__(self) -> NoReturn:
        raise gf.GnepError(
            "a variable is turned into a plain number, by float(), a `math` function or storing it in a float "
            f"array; use NumPy's functions (np.log for math.log) and np.stack, {BLACK_BOX}"
        )

    __int__ = __index__ = __complex__ = __float__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<traced, shape {self.shape}>"

    def __format__(self, spec: str) -> str:
        return repr(self)


class Scalar(Traced):
    """It has no length, so NumPy takes it as one element of an object array."""

    __slots__ = ()


class Array(Traced):
    __slots__ = ()

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Traced]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Traced:
        if type(key) is int and len(self.shape) == 1:
            return self.pick(range(self.shape[0])[key])
        return self.pick(self.positions()[_plain_key(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        new = traced(self.tape, value)
        positions = self.positions()
        positions[_plain_key(key)] = new.positions() + self.size
        self.column = self.tape.gather(ca.vertcat(self.column, new.column), positions.ravel())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # SciPy leaves `A @ x` to `__rmatmul__` only for what converts to a single object.
            return np.empty((), object)
        if dtype is not None and np.dtype(dtype) != object:
            self.__float__()
        return as_objects(self)


def _plain_key(key: Any) -> Any:
    if any(isinstance(part, Traced) for part in (key if isinstance(key, tuple) else (key,))):
        raise gf.GnepError(f"an index depends on a variable or parameter; use np.where, {BLACK_BOX}")
    return key


def wrap(tape: Tape, column: Column, shape: Shape) -> Traced:
    return (Array if shape else Scalar)(tape, column, shape)


def as_objects(value: Traced) -> Any:
    objects = np.empty(value.size, object)
    for index in range(value.size):
        objects[index] = value.pick(index)
    return objects.reshape(value.shape)


def _as_objects_within(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_as_objects_within(item) for item in value)
    return as_objects(value) if isinstance(value, Traced) else value


def operand(tape: Tape, value: Any) -> Any:
    """The value as a `Traced`, or as a float array if no variable enters it."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, list | tuple) and any(isinstance(item, Traced) for item in value):
        items = [traced(tape, item) for item in value]
        if len({item.shape for item in items}) == 1:
            return wrap(tape, ca.vcat([item.column for item in items]), (len(items), *items[0].shape))
    array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    if array.dtype != object or not any(isinstance(item, Traced) for item in array.flat):
        return array.astype(float, copy=False)
    columns = [item.column if isinstance(item, Traced) else float(item) for item in array.flat]
    return wrap(tape, ca.vcat(columns), array.shape)


def traced(tape: Tape, value: Any) -> Traced:
    result = operand(tape, value)
    return result if isinstance(result, Traced) else wrap(tape, tape.kind(constant(result)), result.shape)


def tape_of(*values: Any) -> Tape | None:
    for value in values:
        if isinstance(value, Traced):
            return value.tape
        if isinstance(value, list | tuple) and (found := tape_of(*value)):
            return found
        if isinstance(value, np.ndarray) and value.dtype == object and (found := tape_of(*value.flat)):
            return found
    return None
