"""LU factorizations of a matrix plus a diagonal, dense or sparse."""

from __future__ import annotations

import copy
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._types import Indices, Mask, Matrix, Vector

# Callers balance their matrices, so that entries are about 1.
_LEAST_PIVOTS = (0.0, 1e-6, 1e-4)  # two small pivots in a row lose the digits of both: 1e-6 leaves four
_FEW_DIGITS = 1e-3  # the error of a test solve that callers can still refine away
_REFINED, _MOST_REFINEMENTS = 1e-10, 6  # of the right-hand side; each step costs a tenth of a factorization or less
_PIVOT_THRESHOLD = 0.01  # SuperLU's own advice for sparsity with stability
_HUB = 10  # times the root of the size: the degree from which AMD, too, treats a row as dense


class Solve(Protocol):
    def __call__(self, right: Vector, transposed: bool = False) -> Vector: ...


class Factorizer:
    """Factorizes one matrix after another, keeping the ordering while the sparsity pattern stays."""

    def __init__(self) -> None:
        self._plan: _SparsePlan | None = None

    def factorize(self, matrix: Matrix, diagonal: Vector | float, free: Mask | None) -> Solve | None:
        if isinstance(matrix, np.ndarray):
            return _factorize_dense(matrix, diagonal, free)
        if self._plan is None or not self._plan.fits(matrix):
            self._plan = _SparsePlan(matrix)
        return self._plan.factorize(matrix, diagonal, free)


def _factorize_dense(matrix: Matrix, diagonal: Vector | float, free: Mask | None) -> Solve | None:
    size = len(matrix)
    kept = np.arange(size) if free is None else free.nonzero()[0]
    if not len(kept):
        return lambda right, transposed=False: np.zeros(size)
    block = matrix.copy() if free is None else matrix.take(kept, 0).take(kept, 1)
    block.ravel()[:: len(kept) + 1] += diagonal[kept] if isinstance(diagonal, np.ndarray) else diagonal
    # The transpose is in LAPACK's order already, which saves a copy.
    lu, pivots, info = dgetrf(block.T, overwrite_a=True)
    if info:
        return None

    def solve(right: Vector, transposed: bool = False) -> Vector:
        result = np.zeros(size)
        result[kept] = dgetrs(lu, pivots, right[kept], not transposed)[0]
        return result

    return solve


class _SparsePlan:
    """A fill-reducing order for one pattern, and where each entry lands in the reordered matrix."""

    def __init__(self, matrix: Matrix) -> None:
        size = matrix.shape[0]
        self._indptr, self._indices = matrix.indptr, matrix.indices
        every = np.arange(size)
        rows = np.concatenate([matrix.indices, every])
        columns = np.concatenate([np.repeat(every, np.diff(matrix.indptr)), every])
        self._order = _fill_reducing_order(rows, columns, size)
        self._rank = np.empty(size, np.intp)
        self._rank[self._order] = every
        keys, slots = np.unique(self._rank[columns] * size + self._rank[rows], return_inverse=True)
        self._columns, self._rows = (part.astype(np.intc) for part in np.divmod(keys, size))
        self._entry_slots, self._diagonal_slots = slots[:-size], slots[-size:]
        self._starts = np.searchsorted(self._columns, np.arange(size + 1)).astype(np.intc)
        self._pattern = sparse.csc_array((np.ones(len(keys)), self._rows, self._starts), shape=(size, size))
        self._pattern.has_canonical_format = True
        self._test = np.linspace(1, 2, size)

    def fits(self, matrix: Matrix) -> bool:
        return np.array_equal(matrix.indptr, self._indptr) and np.array_equal(matrix.indices, self._indices)

    def factorize(self, matrix: Matrix, diagonal: Vector | float, free: Mask | None) -> Solve | None:
        size = len(self._order)
        data = np.bincount(self._entry_slots, matrix.data, len(self._rows)).astype(float, copy=False)
        data[self._diagonal_slots] += diagonal
        if free is not None:
            kept = free[self._order]
            data *= kept[self._rows] & kept[self._columns]
            data[self._diagonal_slots[~free]] = 1.0
        if not np.isfinite(data).all():
            return None
        reordered = self._matrix(data)
        # SuperLU can crash the process on a matrix whose pattern alone makes it singular.
        if not data[self._diagonal_slots].all() and structural_rank(reordered) < size:
            return None
        inner = self._diagonal_pivots(reordered, data) or _with_row_pivots(reordered)
        if inner is None:
            return None

        def solve(right: Vector, transposed: bool = False) -> Vector:
            if free is not None:
                right = np.where(free, right, 0.0)
            return inner(right[self._order], transposed)[self._rank]

        return solve

    def _matrix(self, data: Vector) -> Matrix:
        # SciPy's checks of a new matrix would cost as much as factorizing a small one.
        matrix = copy.copy(self._pattern)
        matrix.data, matrix.indices, matrix.indptr = data.copy(), self._rows.copy(), self._starts.copy()
        matrix.eliminate_zeros()
        return matrix

    def _diagonal_pivots(self, matrix: Matrix, data: Vector) -> Solve | None:
        """Pivots off the diagonal would ruin the ordering, and can take a hundred times as long.

        So take the diagonal however small it is. If too few digits survive, raise the small pivots, and let
        a few Krylov steps make up the difference.
        """
        right = matrix @ self._test
        pivots = data[self._diagonal_slots]
        for least in _LEAST_PIVOTS:
            if least and not (np.abs(pivots) < least).any():
                continue
            data[self._diagonal_slots] = np.where(np.abs(pivots) < least, least, pivots)
            try:
                solve = _solver(diagonal_lu(self._matrix(data) if least else matrix, "NATURAL"))
            except RuntimeError:
                continue
            solve = _refined(matrix, solve) if least else solve
            if (np.abs(matrix @ solve(right) - right) <= _FEW_DIGITS * (1 + np.abs(right))).all():
                return solve
        return None


def _solver(lu: Any) -> Solve:
    return lambda right, transposed=False: lu.solve(right, "T" if transposed else "N")


def _refined(matrix: Matrix, rough: Solve) -> Solve:
    """The generalized conjugate residual method, with the factors of a nearby matrix as its preconditioner."""

    def solve(right: Vector, transposed: bool = False) -> Vector:
        operator, result, left = matrix.T if transposed else matrix, np.zeros(len(right)), right
        enough, earlier = _REFINED * np.linalg.norm(right), list[tuple[Vector, Vector]]()
        while len(earlier) < _MOST_REFINEMENTS and np.linalg.norm(left) > enough:
            step = rough(left, transposed)
            effect = operator @ step
            for other_step, other_effect in earlier:
                share = effect @ other_effect
                step, effect = step - share * other_step, effect - share * other_effect
            if not (length := np.linalg.norm(effect)) > 0:
                break
            earlier.append((step / length, effect / length))
            share = left @ earlier[-1][1]
            result, left = result + share * earlier[-1][0], left - share * earlier[-1][1]
        return result

    return solve


def diagonal_lu(matrix: Matrix, ordering: str) -> Any:
    """SuperLU with pivots on the diagonal, set up for very sparse factors. Raises RuntimeError if singular."""
    return _superlu(matrix, ordering, diag_pivot_thresh=0, panel_size=1, relax=1, options={"SymmetricMode": True})


def _superlu(matrix: Matrix, ordering: str, **options: Any) -> Any:
    try:
        return splu(matrix, ordering, **options)
    except (RuntimeError, SystemError) as error:
        # SuperLU reports some failed allocations as if the matrix were at fault.
        if "alloc" in str(error).lower() or "invalid arguments" in str(error):
            raise MemoryError(
                f"a sparse factorization of {matrix.shape[0]:,} unknowns does not fit in memory"
            ) from None
        raise


def _with_row_pivots(matrix: Matrix) -> Solve | None:
    try:
        return _solver(_superlu(matrix, "COLAMD", diag_pivot_thresh=_PIVOT_THRESHOLD))
    except RuntimeError:
        return None


def _fill_reducing_order(rows: Indices, columns: Indices, size: int) -> Indices:
    """Minimum degree, with the unknowns that touch very many others set aside and put last.

    Minimum degree takes quadratic time on such hubs, and would put them last anyway.
    """
    degree = np.maximum(np.bincount(rows, minlength=size), np.bincount(columns, minlength=size))
    hub = degree > _HUB * size**0.5
    inner = ~(hub[rows] | hub[columns]) | (rows == columns)
    rows, columns = rows[inner], columns[inner]
    pattern = sparse.csc_array((np.where(rows == columns, size, -0.5), (rows, columns)), shape=(size, size))
    # SciPy offers the ordering only as part of a factorization.
    rank = diagonal_lu(pattern, "MMD_AT_PLUS_A").perm_c
    order: Indices = np.lexsort((rank, np.where(hub, degree, 0)))
    return order
