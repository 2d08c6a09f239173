"""Determinants, factors and inverses of traced matrices, or of stacks of them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ._entrywise import cast, delicate, entrywise
from ._operations import folded, matmul
from ._primitives import FROZEN, recipe
from ._refusals import refusal
from ._traced import FLOAT, the_tape, traced, wrap

# A last block of this size is expanded by minors, without dividing. So with complete pivoting a pivot is zero only
# where more ranks than this are missing, and there the determinant's first and second derivatives vanish too.
_EXPANDED = 4


class SignAndLogarithm(NamedTuple):
    sign: Any
    logabsdet: Any


def _square(matrix: Any) -> Any:
    result = cast(traced(the_tape(matrix), matrix), FLOAT)
    if result.ndim < 2 or result.shape[-1] != result.shape[-2]:
        raise np.linalg.LinAlgError(f"a square matrix is needed, not shape {result.shape}")
    return result


def inv(a: Any) -> Any:
    tape = a.tape
    if a.is_known:
        return traced(tape, np.linalg.inv(a.numbers()))
    delicate(tape, a)
    tape.inverted.append(a.ids.reshape(-1, *a.shape[-2:]).copy())
    square, stack = ca.SX.sym("square", *a.shape[-2:]), a.ids.reshape(-1, a.shape[-1] ** 2)
    arguments = stack[0].tolist() if len(stack) == 1 else list(stack.T)
    entries = tape.graph.follow(recipe(ca.vec(square), ca.vec(ca.inv(square))), arguments)
    return wrap(tape, np.stack([np.broadcast_to(ids, len(stack)) for ids in entries], axis=1), a.shape)


def solve(a: Any, b: Any) -> Any:
    tape = the_tape(a, b)
    return matmul(inv(traced(tape, a)), traced(tape, b))


def det(a: Any) -> Any:
    factors, rest = _eliminated(_square(a), _EXPANDED)
    return folded(np.multiply, np.stack([*factors, _by_minors(rest)]), 0)


def slogdet(a: Any) -> SignAndLogarithm:
    pivots, rest = _eliminated(_square(a), 1)
    factors, tape = np.stack([*pivots, rest[..., 0, 0]]), rest.tape
    delicate(tape, factors)
    # The kink of abs is where the logarithm is infinite, so only the sign can make a model less than smooth.
    logarithm = np.log(entrywise(tape, ca.OP_FABS, [factors])).sum(axis=0)
    sign = folded(np.multiply, entrywise(tape, ca.OP_SIGN, [factors]), 0)
    tape.jumps.append(sign.ids.flatten())
    return SignAndLogarithm(sign, logarithm)


def _by_minors(matrix: Any) -> Any:
    size = matrix.shape[-1]
    minors: dict[tuple[int, ...], Any] = {(column,): matrix[..., 0, column] for column in range(size)}
    for row in range(1, size):
        for columns in itertools.combinations(range(size), row + 1):
            expansion = None
            for place, column in enumerate(columns):
                term = matrix[..., row, column] * minors[columns[:place] + columns[place + 1 :]]
                expansion = term if expansion is None else term - expansion
            minors[columns] = expansion
    return minors[tuple(range(size))]


def _eliminated(matrix: Any, size: int) -> tuple[list[Any], Any]:
    """Signed pivots and a matrix of at most this size, whose determinant times theirs is the whole one.

    The pivots are chosen in the graph, anew at every point. No choice changes the result, so none is a kink.
    """
    tape, pivots = matrix.tape, []
    while matrix.shape[-1] > size:
        matrix, row_sign = _largest_first(matrix, _largest(_magnitudes(matrix)))
        matrix, column_sign = _largest_first(matrix.mT, _magnitudes(matrix[..., 0, :]))
        pivot = matrix[..., :1, :1]
        pivots.append(pivot[..., 0, 0] * (row_sign * column_sign))
        divisor = pivot + entrywise(tape, ca.OP_EQ, [pivot, 0.0])
        matrix = matrix[..., 1:, 1:] - matrix[..., 1:, :1] / divisor * matrix[..., :1, 1:]
    return pivots, matrix


def _magnitudes(values: Any) -> Any:
    return entrywise(values.tape, ca.OP_FABS, [entrywise(values.tape, FROZEN, [values])])


def _largest(values: Any) -> Any:
    """Along the last axis, without marking a kink."""
    while (count := values.shape[-1]) > 1:
        values = entrywise(values.tape, ca.OP_FMAX, [values[..., : (count + 1) // 2], values[..., count // 2 :]])
    return values[..., 0]


def _largest_first(matrix: Any, sizes: Any) -> tuple[Any, Any]:
    """The matrix with its first row and that of the largest size exchanged, and the sign that this gives."""
    tape, places = matrix.tape, np.arange(float(sizes.shape[-1]))
    candidates = entrywise(tape, ca.OP_EQ, [sizes, _largest(sizes)[..., None]])
    chosen = entrywise(tape, ca.OP_EQ, [_largest(candidates * places)[..., None], places])[..., None]
    first, moved = (chosen * matrix).sum(axis=-2, keepdims=True), chosen[..., 1:, :]
    others = moved * matrix[..., :1, :] + (1 - moved) * matrix[..., 1:, :]
    return np.concatenate([first, others], axis=-2), 2 * chosen[..., 0, 0] - 1


def cholesky(a: Any, *, upper: bool = False) -> Any:
    """It reads only the triangle that it fills, as LAPACK does."""
    rest = _square(a).mT if upper else _square(a)
    factor = traced(rest.tape, np.zeros(rest.shape))
    for place in range(rest.shape[-1]):
        # The root is no kink, since a pivot of zero makes the column undefined.
        column = rest[..., 0] / entrywise(rest.tape, ca.OP_SQRT, [rest[..., :1, 0]])
        factor[..., place:, place] = column
        rest = rest[..., 1:, 1:] - column[..., 1:, None] * column[..., None, 1:]
    return factor.mT.copy() if upper else factor


def _as_assumed(matrix: Any, assume_a: Any, lower: bool) -> Any:
    """The matrix that SciPy sees, which reads only the entries that the stated structure needs."""
    if assume_a in (None, "gen", "general", "banded"):
        return matrix
    rows, columns = np.indices(matrix.shape[-2:])
    if assume_a in ("sym", "symmetric", "her", "hermitian", "pos", "positive definite"):
        return np.where(rows >= columns if lower else rows <= columns, matrix, matrix.mT)
    read = {
        "diagonal": rows == columns,
        "tridiagonal": abs(rows - columns) <= 1,
        "lower triangular": rows >= columns,
        "upper triangular": rows <= columns,
    }
    if assume_a not in read:
        raise refusal(f"assume_a={assume_a!r} cannot be traced", "leave it out")
    return np.where(read[assume_a], matrix, 0.0)


# The options to overwrite and to check only permit or forbid, and change no result.
def _scipy_solve(
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: Any = None,
    transposed: bool = False,
) -> Any:
    tape = the_tape(a, b)
    matrix = _as_assumed(np.atleast_2d(traced(tape, a)), assume_a, lower)
    return solve(matrix.mT if transposed else matrix, np.atleast_1d(traced(tape, b)))


def _scipy_inv(
    a: Any, overwrite_a: bool = False, check_finite: bool = True, *, assume_a: Any = None, lower: bool = False
) -> Any:
    if assume_a == "diagonal":  # SciPy copies the other entries into its result
        raise refusal("scipy.linalg.inv with assume_a='diagonal' cannot be traced", "use np.diag(1 / np.diag(a))")
    return inv(_as_assumed(_square(a), assume_a, lower))


SCIPY_LINALG: dict[str, Callable[..., Any]] = {
    "det": lambda a, overwrite_a=False, check_finite=True: det(a),
    "cholesky": lambda a, lower=False, overwrite_a=False, check_finite=True: cholesky(a, upper=not lower),
    "solve": _scipy_solve,
    "inv": _scipy_inv,
}
