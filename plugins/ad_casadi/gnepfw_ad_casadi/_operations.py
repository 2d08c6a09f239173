"""The three kinds of operation behind every supported function: entrywise, rearranging and summing."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from ._tape import WIDE, Column, Tape, constant, densified
from ._traced import Traced, operand, tape_of, traced, wrap

_KINKED = {ca.fabs, ca.fmax, ca.fmin, ca.OP_FMAX, ca.OP_FMIN, ca.sign, ca.floor, ca.ceil, ca.if_else}
_KINKED |= {ca.lt, ca.le, ca.gt, ca.ge, ca.eq, ca.ne}


def the_tape(*values: Any) -> Tape:
    tape = tape_of(*values)
    if tape is None:
        raise TypeError("a variable is used where NumPy expects a plain number")
    return tape


def entrywise(function: Callable[..., Column] | int, *inputs: Any) -> Traced:
    """Apply a CasADi function or operation code, which is much quicker, with NumPy's broadcasting."""
    tape = the_tape(*inputs)
    values = [float(value) if isinstance(value, float | int) else operand(tape, value) for value in inputs]
    shapes = {value.shape for value in values if not isinstance(value, float)} - {()}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    size = math.prod(shape)
    if not size:
        return wrap(tape, tape.kind(0, 1), shape)
    columns: list[Any] = []
    for value in values:
        if isinstance(value, float) or value.size == 1:
            columns.append(value.column if isinstance(value, Traced) else float(np.ravel(value)[0]))
        elif not isinstance(value, Traced):
            columns.append(constant(np.broadcast_to(value, shape) if value.shape != shape else value))
        elif value.size == size:
            columns.append(value.column)
        else:
            columns.append(value.pick(np.broadcast_to(value.positions(), shape)).column)

    def make() -> Column:
        tape.count(size)
        tape.smooth = tape.smooth and function not in _KINKED
        if not isinstance(function, int):
            return densified(function(*columns))
        return densified((tape.kind.binary if len(columns) == 2 else tape.kind.unary)(function, *columns))

    key = (function, *(repr(column) if isinstance(column, float) else id(column) for column in columns))
    return wrap(tape, tape.shared(key, columns, make), shape)


def rearranged(function: Callable[..., Any], operands: tuple[int, ...], *args: Any, **options: Any) -> Any:
    """Run a NumPy function that only moves entries about on their positions, then fetch the entries.

    `operands` says which arguments hold entries. Position 0 is a zero, for functions that fill with it.
    """
    tape = the_tape(*args)
    pool: list[Traced] = []

    def number(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [number(item) for item in value]
        first = 1 + sum(item.size for item in pool)
        pool.append(traced(tape, value))
        return pool[-1].positions() + first

    result = function(*(number(arg) if i in operands else arg for i, arg in enumerate(args)), **options)

    def fetch(positions: Any) -> Any:
        if isinstance(positions, list | tuple):
            return [fetch(part) for part in positions]
        filled = not np.all(positions)
        columns = [0.0] * filled + [item.column for item in pool]
        key = ("join", filled, *(id(item.column) for item in pool))
        joined = columns[0] if len(columns) == 1 else tape.shared(key, columns, lambda: ca.vcat(columns))
        return wrap(tape, joined, (1,)).pick(positions - (not filled))

    return fetch(result)


def _grouped(value: Traced, axis: Any, keepdims: bool) -> tuple[Any, tuple[int, ...]]:
    """Positions with one row a result of a reduction, and the shape of the results."""
    axes = tuple(range(value.ndim)) if axis is None else normalize_axis_tuple(axis, value.ndim)
    kept = [i for i in range(value.ndim) if i not in axes]
    shape = tuple(1 if i in axes else n for i, n in enumerate(value.shape) if keepdims or i not in axes)
    terms = math.prod(value.shape[i] for i in axes)
    return value.positions().transpose([*kept, *axes]).reshape(math.prod(shape), terms), shape


def total(value: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    tape = the_tape(value)
    source = traced(tape, value)
    groups, shape = _grouped(source, axis, keepdims)
    count, terms = groups.shape
    if not groups.size:
        return np.zeros(shape)

    def make() -> Column:
        if tape.lifts and terms >= WIDE:
            rows = np.arange(count).repeat(terms)
            return tape.linear(rows, groups.ravel(), np.ones(groups.size), count, source.column)
        tape.count(groups.size)
        column = source.pick(groups).column
        return ca.sum1(column) if count == 1 else densified(ca.sum1(ca.reshape(column, terms, count)).T)

    return wrap(tape, tape.shared(("sum", id(source.column), count, groups.tobytes()), source.column, make), shape)


def folded(function: int, value: Any, axis: Any = None, keepdims: bool = False) -> Traced:
    """Reduce with a function of two arguments."""
    source = traced(the_tape(value), value)
    groups, shape = _grouped(source, axis, keepdims)
    slices = (source.pick(positions) for positions in groups.T)
    return functools.reduce(lambda a, b: entrywise(function, a, b), slices).reshape(shape)


def matmul(left: Any, right: Any) -> Any:
    tape = the_tape(left, right)
    left, right = (side if sparse.issparse(side) else operand(tape, side) for side in (left, right))
    if not left.ndim or not right.ndim or left.shape[-1] != right.shape[-min(2, right.ndim)]:
        raise ValueError(f"matmul: shapes {left.shape} and {right.shape} do not fit")
    if left.ndim <= 2 and right.ndim <= 2:
        if not isinstance(left, Traced):
            return _constant_times(left, right)
        if not isinstance(right, Traced):
            return _constant_times(right.T, left.T).T
    if right.ndim == 1:
        return total(left * right, -1)
    if left.ndim == 1:
        return total(left[:, None] * right, -2)
    return total(left[..., None] * right[..., None, :, :], -2)


def _constant_times(matrix: Any, value: Traced) -> Any:
    shape = matrix.shape[:-1] + value.shape[1:]
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix.reshape(-1, matrix.shape[-1]), dtype=float, copy=True)
        entries.sum_duplicates()
        rows, columns, weights = entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data
    else:
        matrix = np.atleast_2d(matrix)
        rows, columns = matrix.nonzero()
        weights = matrix[rows, columns]
    if not len(rows):
        return np.zeros(shape)
    if value.ndim == 2:
        width = value.shape[1]
        rows, columns = ((index[:, None] * width + np.arange(width)).ravel() for index in (rows, columns))
        weights = weights.repeat(width)
    tape, size = value.tape, math.prod(shape)
    key = ("times", id(value.column), size, rows.tobytes(), columns.tobytes(), weights.tobytes())
    column = tape.shared(key, value.column, lambda: tape.linear(rows, columns, weights, size, value.column))
    return wrap(tape, column, shape)
