"""LU factorizations of a matrix plus a diagonal, dense or sparse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from .._types import Indices, Mask, Matrix, Vector
from .blocks import BlocksFirst, Ordered, dense_blocks
from .elimination import Elimination
from .hubs import HubsLast, is_dense, shared_hubs
from .patterns import Pattern, holding, ranks, with_diagonal
from .superlu import OrderedLU, Solve, fill_reducing_order, is_singular_by_pattern, with_row_pivots

# Callers balance their matrices, so that entries are about 1.
_LEAST_PIVOTS = (0.0, 1e-6, 1e-4)  # two small pivots in a row lose the digits of both: 1e-6 leaves four
_FEW_DIGITS = 1e-3  # the error of a test solve that callers can still refine away
_REFINED, _MOST_REFINEMENTS = 1e-10, 6  # of the right-hand side; each step costs a tenth of a factorization or less
_OVERWRITE = True  # by position, since a keyword costs as much as a small factorization


class Factorizer:
    """Factorizes one matrix after another, keeping its plans for the latest two sparsity patterns."""

    def __init__(self) -> None:
        self._plans: list[_SparsePlan] = []

    def factorize(
        self, matrix: Matrix, diagonal: Vector | float, free: Mask | None, bounded: Mask | None = None
    ) -> Solve | None:
        """`bounded` marks the unknowns that have a bound, and so may get a barrier on their diagonal."""
        if isinstance(matrix, np.ndarray):
            return _factorize_dense(matrix, diagonal, free)
        plan = next((plan for plan in self._plans if plan.fits(matrix)), None)
        if plan is None and not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
            return self.factorize(matrix, diagonal, free, bounded)
        plan = plan or _SparsePlan(matrix, bounded)
        self._plans = [plan, *(other for other in self._plans if other is not plan)][:2]
        return plan.factorize(matrix, diagonal, free)


def _factorize_dense(matrix: Matrix, diagonal: Vector | float, free: Mask | None) -> Solve | None:
    size = len(matrix)
    kept = np.arange(size) if free is None else free.nonzero()[0]
    if not len(kept):
        return lambda right, transposed=False: np.zeros(size)
    block = matrix.copy() if len(kept) == size else matrix.take(kept, 0).take(kept, 1)
    block.ravel()[:: len(kept) + 1] += diagonal[kept] if isinstance(diagonal, np.ndarray) else diagonal
    # The transpose is in LAPACK's order already, which saves a copy.
    lu, pivots, info = dgetrf(block.T, _OVERWRITE)
    if info:
        return None

    def solve(right: Vector, transposed: bool = False) -> Vector:
        if len(kept) == size:
            return dgetrs(lu, pivots, right, not transposed)[0]  # type: ignore[no-any-return]
        result = np.zeros(size)
        result[kept] = dgetrs(lu, pivots, right[kept], not transposed)[0]
        return result

    return solve


class _Shifted(NamedTuple):
    """A sparse matrix plus a diagonal. Adding them would cost as much as several products."""

    matrix: Matrix
    diagonal: Vector

    def times(self, vector: Vector, transposed: bool = False) -> Vector:
        result: Vector = (self.matrix.T if transposed else self.matrix) @ vector + self.diagonal * vector
        return result

    def joined(self) -> Matrix:
        """The sum, without stored zeros."""
        return sparse.csc_array(self.matrix + sparse.diags_array(self.diagonal))


class _SparsePlan:
    """For one pattern: rounds of cheap pivots, then SuperLU, and LAPACK for what has become dense."""

    def __init__(self, matrix: Matrix, bounded: Mask | None) -> None:
        size, pattern = matrix.shape[0], with_diagonal(matrix)
        self._indptr, self._indices = matrix.indptr, matrix.indices
        self._diagonal = pattern.slots[pattern.rows == pattern.columns]
        self._is_stored = self._diagonal < matrix.nnz
        strong = np.ones(size, bool) if bounded is None else bounded | self._is_stored
        self._rounds = rounds = Elimination(pattern, strong)
        left = rounds.order[rounds.done :]
        order, self._rest = _planned(rounds.rest, len(left), shared_hubs(pattern, left, rounds.rest))
        del rounds.rest  # as large as the matrix, and no longer needed
        self._left = rounds.done + order
        self._rank = ranks(rounds.order)
        self._test = np.linspace(1, 2, size)

    def fits(self, matrix: Matrix) -> bool:
        return _same(matrix.indptr, self._indptr) and _same(matrix.indices, self._indices)

    def factorize(self, matrix: Matrix, diagonal: Vector | float, free: Mask | None) -> Solve | None:
        """Pivots off the diagonal would ruin the ordering, and can take a hundred times as long.

        So take the diagonal however small it is. If too few digits survive, raise the small pivots, and let
        a few Krylov steps make up the difference.
        """
        if free is None or free.all():
            free, whole = None, _Shifted(matrix, np.broadcast_to(diagonal, len(self._test)))
        else:
            data = matrix.data * (free.take(self._indices) & free.repeat(np.diff(self._indptr)))
            whole = _Shifted(holding(matrix, data), np.where(free, diagonal, 1.0))
        right = whole.times(self._test)
        if not np.isfinite(right).all():
            return None
        pivots = np.array(whole.diagonal, float)
        pivots[self._is_stored] += whole.matrix.data[self._diagonal[self._is_stored]]
        if not pivots.all() and is_singular_by_pattern(whole.joined()):
            return None
        for least in _LEAST_PIVOTS:
            if least and not (abs(pivots) < least).any():
                continue
            values = np.zeros(self._rounds.extent)
            values[: matrix.nnz] = whole.matrix.data
            values[self._diagonal] = np.where(abs(pivots) < least, least, pivots) if least else pivots
            with np.errstate(all="ignore"):
                solve = self._with_diagonal_pivots(values)
                solve = _refined(whole, solve) if solve and least else solve
                if solve and (abs(whole.times(solve(right)) - right) <= _FEW_DIGITS * (1 + abs(right))).all():
                    break
        else:
            solve = with_row_pivots(whole.joined())
        if solve is None or free is None:
            return solve
        return lambda right, transposed=False: solve(np.where(free, right, 0.0), transposed)

    def _with_diagonal_pivots(self, values: Vector) -> Solve | None:
        factors = self._rounds.apply(values)
        solve_rest = self._rest(values)
        if solve_rest is None:
            return None

        def solve(right: Vector, transposed: bool = False) -> Vector:
            vector = right.take(self._rounds.order).astype(float, copy=False)
            factors.forward(vector, transposed)
            vector[self._left] = solve_rest(vector[self._left], transposed)
            factors.backward(vector, transposed)
            return vector.take(self._rank)

        return solve


def _planned(pattern: Pattern, size: int, hubs: Mask | None = None) -> Ordered:
    if not size:
        return Ordered(np.zeros(0, np.intp), lambda values: lambda right, transposed=False: right)
    if hubs is not None or is_dense(pattern, size):
        last = HubsLast(pattern, np.ones(size, bool) if hubs is None else hubs)
        return Ordered(last.order, last)
    order = fill_reducing_order(pattern, size)
    if blocks := dense_blocks(pattern, order):
        first = BlocksFirst(pattern, blocks, _planned)
        return Ordered(first.order, first)
    return Ordered(order, OrderedLU(pattern.renumbered(ranks(order)), size))


def _same(one: Indices, other: Indices) -> bool:
    return one is other or np.array_equal(one, other)


def _refined(matrix: _Shifted, rough: Solve) -> Solve:
    """The generalized conjugate residual method, with the factors of a nearby matrix as its preconditioner."""

    def solve(right: Vector, transposed: bool = False) -> Vector:
        result, left = np.zeros(len(right)), right
        enough, earlier = _REFINED * np.linalg.norm(right), list[tuple[Vector, Vector]]()
        while len(earlier) < _MOST_REFINEMENTS and np.linalg.norm(left) > enough:
            step = rough(left, transposed)
            effect = matrix.times(step, transposed)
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
