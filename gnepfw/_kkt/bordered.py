"""Jacobians that are bordered by helper unknowns to keep them sparse."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from .._lcp.scaling import column_peaks
from .._types import Matrix, Vector

_ALWAYS_DENSE = 120  # up to this size, dense factorizations beat the overhead of sparse ones
_NEVER_DENSE = 6000  # past this size, the few dense copies that a solve holds take gigabytes
_SMALL_BORDER = 300  # up to this size, a dense product takes less time than setting up the sparse ones
_FULL = 0.1  # the share of entries from which dense products are the faster


def best_form(matrix: Matrix, size: int) -> Matrix:
    """The matrix as a plain dense array where that is faster to work with, and as CSC otherwise."""
    if isinstance(matrix, np.ndarray):
        if len(matrix) == size:
            return matrix
    elif size > _NEVER_DENSE or (size > _ALWAYS_DENSE and matrix.nnz < 2 * _FULL * size**2):
        return matrix if isinstance(matrix, sparse.csc_array) else sparse.csc_array(matrix)
    return dense(condense(matrix, size))


def dense(matrix: Matrix) -> Vector:
    result: Vector = matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")
    return result


def condense(matrix: Matrix, size: int) -> Matrix:
    """The matrix without its helper unknowns."""
    helpers = matrix.shape[0] - size
    if not helpers:
        return matrix
    if matrix.shape[0] <= _SMALL_BORDER:
        whole = dense(matrix)
        right = solve_triangular(-whole[size:, size:], whole[size:, :size], lower=True, check_finite=False)
        return whole[:size, :size] + whole[:size, size:] @ right
    matrix = sparse.csc_array(matrix)
    chain = sparse.tril(matrix[size:, size:], -1, format="csr")
    plain, left, term = matrix[:size, :size], matrix[:size, size:], sparse.csr_array(matrix[size:, :size])
    right = term
    while term.nnz:
        if size <= _NEVER_DENSE and (abs(chain).sign() @ np.diff(term.indptr)).sum() > _FULL * size * helpers:
            return dense(plain) + _times(left, _through_chain(chain, dense(term)) + dense(right - term))
        term = chain @ term
        right = right + term
    if size <= _NEVER_DENSE and right.nnz > _FULL * size * helpers:
        return dense(plain) + _times(left, dense(right))
    return sparse.csc_array(plain + left @ right)


def _through_chain(chain: Matrix, term: Vector) -> Vector:
    """(I - chain)^-1 term, as a series that ends because the chain is strictly triangular."""
    result = term
    while term.any():
        term = _times(chain, term)
        result = result + term
    return result


def _times(left: Matrix, right: Vector) -> Vector:
    result: Vector = (dense(left) if left.nnz > _FULL * left.shape[0] * left.shape[1] else left) @ right
    return result


def extend(matrix: Matrix, vector: Vector, diagonal: float = -1.0) -> Vector:
    """The vector followed by the values that the helper rows give the helper unknowns."""
    size = len(vector)
    if matrix.shape[0] == size:
        return vector
    full = np.concatenate([vector, np.zeros(matrix.shape[0] - size)])
    # Each pass settles one more level of helpers that depend on helpers.
    for _ in range(len(full) - size):
        helpers = (matrix @ full)[size:] - diagonal * full[size:]
        settled = np.allclose(helpers, full[size:], rtol=1e-13, atol=0)
        full[size:] = helpers
        if settled:
            break
    return full


def terms(magnitudes: Matrix, sizes: Vector) -> Vector:
    """The size of the terms that make up each condition, if the unknowns have these sizes."""
    result: Vector = magnitudes.dot(extend(magnitudes, sizes, 1.0))[: len(sizes)]
    return result


def influence(magnitudes: Matrix, rows: Vector, size: int) -> Vector:
    """Each unknown's largest effect on a weighted row, directly or through helpers. Overwrites their weights."""
    peaks = column_peaks(magnitudes, rows)
    for _ in range(8 if len(rows) > size else 0):
        rows[size:] = peaks[size:]
        peaks, before = column_peaks(magnitudes, rows), peaks
        if (peaks == before).all():
            break
    return peaks[:size]


def pad(vector: Vector, size: int, fill: float = 0.0) -> Vector:
    return vector if len(vector) == size else np.concatenate([vector, np.full(size - len(vector), fill)])
