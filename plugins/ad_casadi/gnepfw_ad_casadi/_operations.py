"""Operations across entries: rearranging, assigning, reducing and multiplying matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from ._aliases import REMEDY
from ._entrywise import apply, cast, check_wide, laid_out
from ._refusals import refusal
from ._traced import BOOL, FLOAT, Mutable, Traced, from_ids, plain_key, settled, the_tape, traced, wrap


def moved(function: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    """Run a NumPy function that only moves one array's entries about, on their ids."""
    value = traced(the_tape(value), value)
    ids = value.ids if isinstance(value, Mutable) else value.ids[()]
    return value.holding(function(ids, *map(plain_key, args), **{k: plain_key(v) for k, v in options.items()}))


def joined_by(function: Callable[..., Any], arrays: Any, *args: Any, dtype: Any = None, **options: Any) -> Any:
    """As `moved`, for a function of a list, perhaps nested, of arrays."""
    tape, types = the_tape(arrays), set()

    def ids(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [ids(item) for item in value]
        value = cast(traced(tape, value), dtype)
        types.add(value.dtype)
        return value.ids

    return from_ids(tape, function(ids(arrays), *args, **options), np.result_type(*types))


def stored(target: Any, value: Any) -> Any:
    """The ids of a value, converted as NumPy would to store it in the target."""
    return cast(traced(target.tape, value), target.dtype).ids


def writable(target: Any) -> Any:
    """The target's ids, which are about to be changed."""
    if not isinstance(target, Mutable):
        raise refusal("a variable is stored in a plain array", REMEDY)
    target.tape.aliases.check_write(target.ids)
    return target.ids


def assign(target: Any, key: Any, value: Any) -> None:
    key, ids = plain_key(key), stored(target, value)
    writable(target)[key] = ids.item() if ids.size == 1 else ids


def _grouped(value: Traced, axis: Any, keepdims: bool) -> tuple[Any, tuple[int, ...]]:
    """Ids with one row a result of a reduction, and the shape of the results."""
    axes = tuple(range(value.ndim)) if axis is None or not value.ndim else normalize_axis_tuple(axis, value.ndim)
    kept = [i for i in range(value.ndim) if i not in axes]
    shape = tuple(1 if i in axes else n for i, n in enumerate(value.shape) if keepdims or i not in axes)
    terms = math.prod(value.shape[i] for i in axes)
    return value.ids.transpose([*kept, *axes]).reshape(math.prod(shape), terms), shape


def _as_reduced(result: Any, source: Traced, axis: Any, keepdims: bool) -> Any:
    if result.ndim < 2 or source.ids.flags.c_contiguous:
        return result
    return laid_out(result, source.ids.sum(axis, keepdims=keepdims))


def accumulating(value: Any, dtype: Any) -> Any:
    """The value in the type in which NumPy sums or multiplies it up."""
    source = traced(the_tape(value), value)
    if dtype is None and source.dtype != FLOAT:
        dtype = np.ones(1, source.dtype).sum().dtype
    source = cast(source, dtype)
    check_wide(source.dtype)
    return source


def total(value: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    source = accumulating(value, dtype)
    tape = source.tape
    if source.is_known:
        return traced(tape, source.numbers().sum(axis, source.dtype, keepdims=keepdims))
    if axis is None and not keepdims:  # by far the commonest sum
        ids = tape.graph.shared_sums(np.array([source.size]), source.ids.ravel())
        return _typed_sum(wrap(tape, ids, ()), source.dtype)
    groups, shape = _grouped(source, axis, keepdims)
    ids = tape.graph.shared_sums(np.full(len(groups), groups.shape[1]), groups.ravel())
    return _as_reduced(_typed_sum(wrap(tape, ids, shape), source.dtype), source, axis, keepdims)


def _typed_sum(fresh: Any, dtype: np.dtype[Any]) -> Any:
    if dtype == BOOL:
        return cast(fresh, BOOL)
    fresh.dtype = dtype  # a sum of integers needs no truncating
    return fresh


def folded(ufunc: Any, value: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """Reduce with a ufunc, as a tree of neighbours, so that a long axis takes few operations."""
    source = traced(the_tape(value), value)
    if source.is_known:
        return traced(source.tape, ufunc.reduce(source.numbers(), axis, keepdims=keepdims))
    groups, shape = _grouped(source, axis, keepdims)
    ids = groups.T.copy()
    while paired := len(ids) // 2 * 2:
        pairs = apply(ufunc, source.holding(ids[:paired:2]), source.holding(ids[1:paired:2]))
        ids = np.concatenate([pairs.ids, ids[paired:]])
    return _as_reduced(source.holding(ids.reshape(shape)[()]), source, axis, keepdims)


def matmul(left: Any, right: Any) -> Any:
    tape = the_tape(left, right)
    left, right = (side if sparse.issparse(side) else settled(tape, side) for side in (left, right))
    if not isinstance(left, Traced) and not isinstance(right, Traced):
        return traced(tape, left @ right)
    if not left.ndim or not right.ndim or left.shape[-1] != right.shape[-min(2, right.ndim)]:
        raise ValueError(f"matmul: shapes {left.shape} and {right.shape} do not fit")
    dtype = np.result_type(left.dtype, right.dtype)
    check_wide(dtype)
    if left.ndim <= 2 and right.ndim <= 2 and not isinstance(left, Traced):
        result = _typed_sum(_constant_times(left, right), dtype)
    elif left.ndim <= 2 and right.ndim <= 2 and not isinstance(right, Traced):
        result = moved(np.transpose, _typed_sum(_constant_times(right.T, moved(np.transpose, left)), dtype))
    elif right.ndim == 1:
        result = total(left * right, -1, dtype)
    elif left.ndim == 1:
        result = total(left[:, None] * right, -2, dtype)
    else:
        result = total(left[..., None] * right[..., None, :, :], -2, dtype)
    return result.holding(np.ascontiguousarray(result.ids)) if result.ndim > 1 else result


def _constant_times(matrix: Any, value: Traced) -> Any:
    shape = matrix.shape[:-1] + value.shape[1:]
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix.reshape(-1, matrix.shape[-1]), dtype=float, copy=True)
        entries.sum_duplicates()
        rows, columns, weights = entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data
    else:
        matrix = np.atleast_2d(matrix)
        rows, columns = matrix.nonzero()
        weights = matrix[rows, columns].astype(float, copy=False)
    if not len(rows):
        return traced(value.tape, np.zeros(shape)[()])
    counts, ids = np.bincount(rows, minlength=math.prod(matrix.shape[:-1])), value.ids
    if value.ndim == 1:
        return wrap(value.tape, value.tape.graph.shared_sums(counts, ids[columns], weights), shape)
    width = value.shape[1]
    sums = value.tape.graph.shared_sums(np.tile(counts, width), ids.T[:, columns].ravel(), np.tile(weights, width))
    return wrap(value.tape, sums.reshape(width, -1).T.ravel(), shape)
