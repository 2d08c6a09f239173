"""LU factorizations of a matrix plus a diagonal, dense or sparse."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._types import Indices, Mask, Matrix, Vector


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
        self._columns, self._rows = np.divmod(keys, size)
        self._entry_slots, self._diagonal_slots = slots[:-size], slots[-size:]
        self._starts = np.searchsorted(self._columns, np.arange(size + 1)).astype(np.intc)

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
        arrays = (data, self._rows.astype(np.intc), self._starts.copy())
        reordered = sparse.csc_array(arrays, shape=(size, size))
        reordered.eliminate_zeros()
        # SuperLU can crash the process on a matrix whose pattern alone makes it singular.
        if not data[self._diagonal_slots].all() and structural_rank(reordered) < size:
            return None
        lu = _with_diagonal_pivots(reordered) or _with_row_pivots(reordered)
        if lu is None:
            return None

        def solve(right: Vector, transposed: bool = False) -> Vector:
            if free is not None:
                right = np.where(free, right, 0.0)
            result: Vector = lu.solve(right[self._order], "T" if transposed else "N")[self._rank]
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


def _with_diagonal_pivots(matrix: Matrix) -> Any:
    """Pivots off the diagonal would ruin the ordering, and callers refine their solutions. So take the
    diagonal however small it is, and only test that a few digits survive."""
    try:
        lu = diagonal_lu(matrix, "NATURAL")
    except RuntimeError:
        return None
    right = matrix @ np.linspace(1, 2, matrix.shape[0])
    error = np.abs(matrix @ lu.solve(right) - right)
    return lu if (error <= 1e-3 * (1 + np.abs(right))).all() else None


def _with_row_pivots(matrix: Matrix) -> Any:
    try:
        return _superlu(matrix, "COLAMD", diag_pivot_thresh=0.01)
    except RuntimeError:
        return None


def _fill_reducing_order(rows: Indices, columns: Indices, size: int) -> Indices:
    """Minimum degree, with the unknowns that touch very many others set aside and put last.

    Minimum degree takes quadratic time on such hubs, and would put them last anyway.
    """
    degree = np.maximum(np.bincount(rows, minlength=size), np.bincount(columns, minlength=size))
    hub = degree > 10 * size**0.5
    inner = ~(hub[rows] | hub[columns]) | (rows == columns)
    rows, columns = rows[inner], columns[inner]
    pattern = sparse.csc_array((np.where(rows == columns, size, -0.5), (rows, columns)), shape=(size, size))
    # SciPy offers the ordering only as part of a factorization.
    rank = diagonal_lu(pattern, "MMD_AT_PLUS_A").perm_c
    order: Indices = np.lexsort((rank, np.where(hub, degree, 0)))
    return order
