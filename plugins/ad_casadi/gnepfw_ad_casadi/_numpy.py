"""NumPy's functions, operators and methods for traced arrays."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ._operations import entrywise, folded, matmul, rearranged, the_tape, total
from ._traced import FUNCTIONS, UFUNCS, Traced, as_objects, operand, traced


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, float) and exponent in (1.0, 2.0):
        return base if exponent == 1.0 else base.unary(ca.OP_SQ, base)
    if isinstance(exponent, float | ca.DM) and isinstance(base, ca.MX):
        return ca.constpow(base, exponent)  # its derivative takes no logarithm of the base
    return ca.power(base, exponent)


def _logaddexp(a: Any, b: Any) -> Any:
    # Branching, unlike max and abs, keeps the second derivative right where a equals b.
    first = ca.ge(a, b)
    larger, smaller = ca.if_else(first, a, b), ca.if_else(first, b, a)
    return larger + ca.log1p(ca.exp(smaller - larger))


def _erfc(a: Any) -> Any:
    """1 - erf loses the tail to cancellation, so Laplace's continued fraction takes over there."""
    in_tail = ca.gt(a, 2.5)
    far = fraction = ca.if_else(in_tail, a, 2.5)
    for term in range(45, 0, -1):
        fraction = far + term / 2 / fraction
    return ca.if_else(in_tail, ca.exp(-far * far) / (math.sqrt(math.pi) * fraction), 1 - ca.erf(a))


_ENTRYWISE: dict[str, Callable[..., Any] | int] = {
    "add": ca.OP_ADD,
    "subtract": ca.OP_SUB,
    "multiply": ca.OP_MUL,
    "divide": ca.OP_DIV,
    "power": _power,
    "float_power": _power,
    "negative": ca.OP_NEG,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": ca.OP_SQ,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "exp2": lambda a: ca.exp(a * math.log(2)),
    "log2": lambda a: ca.log(a) / math.log(2),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "logaddexp": _logaddexp,
    "absolute": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "less": ca.lt,
    "less_equal": ca.le,
    "greater": ca.gt,
    "greater_equal": ca.ge,
    "equal": ca.eq,
    "not_equal": ca.ne,
    **dict.fromkeys(("logical_and", "bitwise_and"), ca.logic_and),
    **dict.fromkeys(("logical_or", "bitwise_or"), ca.logic_or),
    **dict.fromkeys(("logical_not", "invert"), ca.logic_not),
    **{name: getattr(ca, f"OP_{name.upper()}") for name in ("sqrt", "exp", "log", "sin", "cos")},
    **{name: getattr(ca, name) for name in ("expm1", "log10", "log1p", "hypot")},
    **{name: getattr(ca, name) for name in ("fabs", "fmax", "fmin", "sign", "floor", "ceil")},
    **{name: getattr(ca, name) for name in ("tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": getattr(ca, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    # From scipy.special.
    "erf": ca.erf,
    "erfc": _erfc,
    "ndtr": lambda a: _erfc(-a / math.sqrt(2)) / 2,
    "expit": lambda a: ca.exp(-_logaddexp(0.0, -a)),
    "log_expit": lambda a: -_logaddexp(0.0, -a),
    "logit": lambda a: ca.log(a / (1 - a)),
    "xlogy": lambda a, b: ca.times(a, ca.log(b)),
    "entr": lambda a: -a * ca.log(a),
}


def _mean(value: Traced, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    summed = total(value, axis, keepdims=keepdims)
    return summed * (summed.size / value.size)


def _var(value: Any, axis: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    summed = total((value - _mean(value, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return summed / (value.size / summed.size - ddof)


def _average(value: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(value, axis)
    if axis is not None and np.ndim(weights) == 1:
        value, axis = np.moveaxis(value, axis, -1), -1
    return total(np.multiply(value, weights), axis) / np.sum(weights, axis)


def _cumsum(value: Any, axis: Any = None) -> Any:
    moved = value.reshape(-1) if axis is None else np.moveaxis(value, axis, 0)
    summed = matmul(np.tri(len(moved)), moved.reshape(len(moved), -1)).reshape(moved.shape)
    return np.moveaxis(summed, 0, axis or 0)


def _diff(value: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    parts = [np.moveaxis(p, axis, 0) if np.ndim(p) else p for p in (prepend, value, append) if p is not None]
    slab = (1, *np.moveaxis(value, axis, 0).shape[1:])
    moved = np.concatenate([part if np.ndim(part) else np.broadcast_to(part, slab) for part in parts])
    for _ in range(n):
        moved = moved[1:] - moved[:-1]
    return np.moveaxis(moved, 0, axis)


def _norm(value: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord not in (None, "fro") and value.ndim > 1 and not isinstance(axis, int):
        raise NotImplementedError("of the matrix norms, only Frobenius can be differentiated")
    if ord in (None, "fro", 2):
        return np.sqrt(total(value * value, axis, keepdims=keepdims))
    if ord == np.inf:
        return folded(ca.OP_FMAX, abs(value), axis, keepdims)
    return total(abs(value) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _dot(left: Any, right: Any) -> Any:
    left, right = (operand(the_tape(left, right), side) for side in (left, right))
    if right.ndim > 2:
        return np.tensordot(left, right, (-1, -2))
    return matmul(left, right) if left.ndim and right.ndim else left * right


def _einsum(subscripts: str, *values: Any, optimize: Any = False) -> Any:
    tape = the_tape(*values)
    sides = subscripts.replace(" ", "").split("->")
    factors = [operand(tape, value) for value in values]
    if "." in subscripts:
        objects = [as_objects(f) if isinstance(f, Traced) else f.astype(object) for f in factors]
        return operand(tape, np.einsum(subscripts, *objects))
    letters = sorted(set(sides[0]) - {","})
    kept = sides[1] if len(sides) > 1 else "".join(c for c in letters if sides[0].count(c) == 1)
    order = kept + "".join(c for c in letters if c not in kept)
    aligned = []
    for own, factor in zip(sides[0].split(","), factors, strict=True):
        present = "".join(c for c in order if c in own)
        missing = tuple(i for i, c in enumerate(order) if c not in own)
        numbers = factor.positions() if isinstance(factor, Traced) else factor
        numbers = np.expand_dims(np.einsum(f"{own}->{present}", numbers), missing)
        aligned.append(factor.pick(numbers) if isinstance(factor, Traced) else numbers)
    return total(functools.reduce(operator.mul, aligned), tuple(range(len(kept), len(order))))


def _solve(matrix: Any, right: Any) -> Any:
    tape = the_tape(matrix, right)
    matrix = operand(tape, matrix)
    if not isinstance(matrix, Traced):
        return matmul(np.linalg.inv(matrix), right)
    square = ca.SX.sym("square", *matrix.shape)
    inverse = ca.Function("inverse", [ca.vec(square)], [ca.vec(ca.densify(ca.inv(square)))])
    return matmul(type(matrix)(tape, inverse(matrix.column), matrix.shape), right)


def _clip(value: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    for limit, function in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        value = value if limit is None else function(value, limit)
    return value


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return entrywise(ca.if_else, condition, chosen, otherwise)


def _filled(like: Traced, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    return traced(like.tape, np.multiply(np.ones(like.shape if shape is None else shape), fill_value))


def _fill_diagonal(matrix: Any, value: Any) -> None:
    matrix[np.diag_indices(min(matrix.shape))] = value


def _times(left: Any, right: Any) -> Any:
    """For SciPy's sparse matrices, unlike its sparse arrays, `*` is the matrix product."""
    if isinstance(left, sparse.spmatrix) or isinstance(right, sparse.spmatrix):
        return matmul(left, right)
    return entrywise(ca.OP_MUL, left, right)


def _pad(value: Any, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise NotImplementedError(f"np.pad with mode {mode!r} cannot be differentiated")
    padded = rearranged(np.pad, (0,), value, pad_width, mode)
    return padded + np.pad(np.zeros(value.shape), pad_width, constant_values=constant_values)


UFUNCS.update({name: partial(entrywise, function) for name, function in _ENTRYWISE.items()})
UFUNCS.update(
    {
        "matmul": matmul,
        "*": _times,
        "vecdot": lambda a, b: total(np.multiply(a, b), -1),
        "add.reduce": partial(total, axis=0),
        "add.accumulate": partial(_cumsum, axis=0),
    }
)

_REARRANGING = (
    "reshape ravel transpose swapaxes moveaxis squeeze expand_dims atleast_1d atleast_2d broadcast_to copy "
    "concatenate stack hstack vstack dstack column_stack block split array_split hsplit vsplit tile repeat "
    "roll flip fliplr flipud take delete diag diagonal triu tril"
)
FUNCTIONS.update({getattr(np, name): partial(rearranged, getattr(np, name), (0,)) for name in _REARRANGING.split()})
_COMPUTING: dict[Any, Callable[..., Any]] = {
    np.append: partial(rearranged, np.append, (0, 1)),
    np.insert: partial(rearranged, np.insert, (0, 2)),
    np.pad: _pad,
    np.fill_diagonal: _fill_diagonal,
    np.sum: total,
    np.mean: _mean,
    np.average: _average,
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.prod: partial(folded, ca.OP_MUL),
    **dict.fromkeys((np.max, np.amax), partial(folded, ca.OP_FMAX)),
    **dict.fromkeys((np.min, np.amin), partial(folded, ca.OP_FMIN)),
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.trace: lambda value, *args, **options: total(np.diagonal(value, *args, **options), -1),
    np.dot: _dot,
    np.vdot: lambda a, b: matmul(np.ravel(a), np.ravel(b)),
    np.inner: lambda a, b: _dot(a, np.transpose(b)),
    np.outer: lambda a, b: np.multiply(np.ravel(a)[:, None], np.ravel(b)),
    np.einsum: _einsum,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
    np.clip: _clip,
    np.where: _where,
    np.full_like: _filled,
    np.zeros_like: lambda like, **options: _filled(like, 0.0, **options),
    np.empty_like: lambda like, **options: _filled(like, 0.0, **options),
    np.ones_like: lambda like, **options: _filled(like, 1.0, **options),
    np.real: lambda value: value,
    np.shape: lambda value: value.shape,
    np.ndim: lambda value: value.ndim,
    np.size: lambda value, axis=None: value.size if axis is None else value.shape[axis],
}
FUNCTIONS.update(_COMPUTING)


def _attach(name: str, function: Callable[..., Any], *, reflected: bool = False) -> None:
    def method(self: Traced, *args: Any, **options: Any) -> Any:
        return function(*args, self) if reflected else function(self, *args, **options)

    setattr(Traced, name, method)


_BINARY = {"add": "add", "sub": "subtract", "mul": "*", "truediv": "divide", "pow": "power"}
_BINARY |= {"matmul": "matmul", "and": "logical_and", "or": "logical_or"}
_OTHER = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert", "lt": "less"}
_OTHER |= {"le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal", "ne": "not_equal"}
_METHODS = "sum mean var std prod max min cumsum dot clip ravel squeeze swapaxes repeat take diagonal trace"

for _short, _name in (_BINARY | _OTHER).items():
    _attach(f"__{_short}__", UFUNCS[_name])
for _short, _name in _BINARY.items():
    _attach(f"__r{_short}__", UFUNCS[_name], reflected=True)
for _name in _ENTRYWISE:
    _attach(_name, UFUNCS[_name])  # on an object array, np.log(a) calls each entry's .log()
for _name in _METHODS.split():
    _attach(_name, FUNCTIONS[getattr(np, _name)])
_attach("flatten", FUNCTIONS[np.ravel])
