"""SuperLU, kept to one fill-reducing order and to pivots on the diagonal."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import spilu, splu

from .._types import Indices, Matrix, Vector
from .patterns import Pattern, holding

_PIVOT_THRESHOLD = 0.01  # SuperLU's own advice for sparsity with stability
_HUB = 3  # times the root of the size: the degree from which a row counts as dense
_FOR_SPARSE_FACTORS = {"diag_pivot_thresh": 0, "panel_size": 1, "relax": 1, "options": {"SymmetricMode": True}}
_FOR_FULL_FACTORS = _FOR_SPARSE_FACTORS | {"panel_size": 16, "relax": 10}
_FULL = 200  # entries for each unknown, from which supernodes are faster: threefold at ten times as many


class Solve(Protocol):
    def __call__(self, right: Vector, transposed: bool = False) -> Vector: ...


class OrderedLU:
    """For one pattern, whose unknowns are numbered in a good order already."""

    def __init__(self, pattern: Pattern, size: int) -> None:
        keys, places = np.unique(pattern.keys(size), return_inverse=True)
        # Repeated entries are few, so they are added apart.
        self._slots = np.empty(len(keys), np.intc)
        self._slots[places] = pattern.slots
        (repeats,) = (self._slots[places] != pattern.slots).nonzero()
        self._repeats = places[repeats], pattern.slots[repeats]
        columns, rows = (part.astype(np.intc) for part in np.divmod(keys, size))
        starts = columns.searchsorted(np.arange(size + 1)).astype(np.intc)
        self._diagonal = (rows == columns).nonzero()[0]
        self._matrix = sparse.csc_array((np.ones(len(keys), bool), rows, starts), shape=(size, size))
        self._matrix.has_canonical_format = True
        self._entries = len(keys)  # of the fullest factors so far, or else of the matrix

    def factors(self, values: Vector) -> Any:
        """SuperLU's object, or None if a pivot is zero."""
        data = values[self._slots]
        np.add.at(data, self._repeats[0], values[self._repeats[1]])
        matrix, has_diagonal = holding(self._matrix, data), data[self._diagonal].all()
        if not data.all():
            matrix.indices, matrix.indptr = matrix.indices.copy(), matrix.indptr.copy()
            matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all() or (not has_diagonal and is_singular_by_pattern(matrix)):
            return None
        try:
            lu = diagonal_lu(matrix, "NATURAL", is_full=self._entries >= _FULL * matrix.shape[0])
        except RuntimeError:
            return None
        self._entries = max(self._entries, lu.nnz)
        return lu

    def __call__(self, values: Vector) -> Solve | None:
        return None if (lu := self.factors(values)) is None else _solver(lu)


def is_singular_by_pattern(matrix: Matrix) -> bool:
    """SuperLU can crash the process on such a matrix.

    Columns are matched to rows by a maximum flow. SciPy's `structural_rank` can take exponential time.
    """
    size, matrix = matrix.shape[0], sparse.csc_array(matrix)
    source, sink, every = 2 * size, 2 * size + 1, np.arange(size)
    heads = np.r_[matrix.indices + size, np.full(size, sink), every]
    starts = np.r_[matrix.indptr, matrix.nnz + 1 + every, len(heads), len(heads)]
    arrays = (np.ones(len(heads), np.intc), heads.astype(np.intc), starts.astype(np.intc))
    return bool(maximum_flow(sparse.csr_array(arrays, shape=(sink + 1, sink + 1)), source, sink).flow_value < size)


def diagonal_lu(matrix: Matrix, ordering: str, *, is_full: bool = False) -> Any:
    """Raises RuntimeError if singular."""
    return _call(splu, matrix, permc_spec=ordering, **(_FOR_FULL_FACTORS if is_full else _FOR_SPARSE_FACTORS))


def with_row_pivots(matrix: Matrix) -> Solve | None:
    try:
        return _solver(_call(splu, matrix, permc_spec="COLAMD", diag_pivot_thresh=_PIVOT_THRESHOLD))
    except RuntimeError:
        return None


def fill_reducing_order(pattern: Pattern, size: int) -> Indices:
    """Minimum degree, with the unknowns that touch very many others set aside and put last.

    Minimum degree takes quadratic time on such hubs, and would put them last anyway.
    """
    degree = np.maximum(*pattern.degrees(size))
    hub = degree > _HUB * size**0.5
    rows, columns, _ = pattern.where(~(hub[pattern.rows] | hub[pattern.columns]) | (pattern.rows == pattern.columns))
    matrix = sparse.csc_array((np.where(rows == columns, size, -0.5), (rows, columns)), shape=(size, size))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    # SciPy offers the ordering only as part of a factorization. This one drops all its entries.
    rank = _call(spilu, matrix, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **_FOR_SPARSE_FACTORS).perm_c
    order: Indices = np.lexsort((rank, np.where(hub, degree, 0)))
    return order


def _solver(lu: Any) -> Solve:
    return lambda right, transposed=False: lu.solve(right, "T" if transposed else "N")


def _call(factorize: Callable[..., Any], matrix: Matrix, **options: Any) -> Any:
    try:
        return factorize(matrix, **options)
    except (RuntimeError, SystemError) as error:
        # SuperLU reports some failed allocations as if the matrix were at fault.
        if "alloc" in str(error).lower() or "invalid arguments" in str(error):
            raise MemoryError(
                f"a sparse factorization of {matrix.shape[0]:,} unknowns does not fit in memory"
            ) from None
        raise
