"""Many separate parts that all touch the same hubs, as players do shared links: the hubs' block goes to LAPACK."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import connected_components

from .._types import Indices, Mask, Vector
from .patterns import CInts, Pattern, holding, ranks
from .superlu import OrderedLU, Solve, diagonal_lu, fill_reducing_order
from .triangular import FULL, Chain

_SMALL = 120  # unknowns, up to which LAPACK beats SuperLU's overhead on any pattern
_HALF_FULL = 0.3  # the share of entries from which it does so at any size
_WIDE = 24  # entries of a hub's row or column
_FAR_WIDER = 3  # times a typical hub: such rows and their columns are fewer than the hubs that they make wide
_FEWEST, _MOST = 150, 8000  # hubs: fewer cost SuperLU little, and more would take gigabytes
_SHARED = 3  # parts that touch a typical pair of hubs, so that no order can keep their block sparse
_AT_ONCE = 8_000_000  # entries of the dense columns that are solved for together


def is_dense(pattern: Pattern, size: int) -> bool:
    return size <= _SMALL or len(pattern.rows) > _HALF_FULL * size**2


def shared_hubs(original: Pattern, left: Indices, rest: Pattern) -> Mask | None:
    """Which of the unknowns that are `left` of the original ones belong in a dense block, if any do."""
    count, size = len(left), int(original.columns[-1]) + 1
    if is_dense(rest, count):
        return np.ones(count, bool)
    hubs = _hubs(original, size)[left]
    if not _FEWEST <= hubs.sum() <= _MOST:
        return None
    in_row, in_column = hubs[rest.rows], hubs[rest.columns]
    inner, across = rest.where(~(in_row | in_column)), rest.where(in_row & ~in_column)
    _, part = connected_components(_marks(inner.rows, inner.columns, count), directed=False)
    touched = np.diff(_marks(part[across.columns], across.rows, count).indptr)
    return hubs if touched @ touched.astype(float) >= _SHARED * float(hubs.sum()) ** 2 else None


def _hubs(pattern: Pattern, size: int) -> Mask:
    """Few unknowns, without which no row or column is wide."""
    across, down = pattern.degrees(size)
    widths, hubs = np.maximum(across, down), np.minimum(across, down) >= _WIDE
    if not hubs.any():
        return widths >= _WIDE
    # Of a long and thin dense block, the short side is enough.
    if (widest := widths >= _FAR_WIDER * np.median(widths[hubs])).any():
        pattern = _without(pattern, widest)
        hubs = widest | (np.minimum(*pattern.degrees(size)) >= _WIDE)
    # A row that is wide only for its entries at hubs costs no more than one of their columns does.
    result: Mask = hubs | (np.maximum(*_without(pattern, hubs).degrees(size)) >= _WIDE)
    return result


def _without(pattern: Pattern, unknowns: Mask) -> Pattern:
    return pattern.where(~(unknowns[pattern.rows] | unknowns[pattern.columns]))


class HubsLast:
    """Factorizes `[[A, B], [C, D]]` through the dense complement `D - C A^-1 B`. Unknowns are in `order`."""

    def __init__(self, pattern: Pattern, hubs: Mask) -> None:
        self.order: Indices = hubs.argsort(kind="stable")
        self._split = split = int((~hubs).sum())
        if split:
            inner = _without(pattern, hubs).renumbered(ranks(self.order))
            order = _by_levels(inner, fill_reducing_order(inner, split))
            self._inner = OrderedLU(inner.renumbered(ranks(order)), split)
            self.order[:split] = self.order[order]
        pattern, first, last = pattern.renumbered(ranks(self.order)), range(split), range(split, len(hubs))
        below, right = pattern.rows >= split, pattern.columns >= split
        # Full columns of C are held apart, for BLAS.
        is_full = np.bincount(pattern.columns[below], minlength=len(hubs))[:split] > FULL * len(last)
        self._full, in_full = is_full.nonzero()[0], np.r_[is_full, np.zeros(len(last), bool)][pattern.columns]
        full = pattern.where(below & in_full)
        full = full._replace(columns=(is_full.cumsum() - 1).astype(np.intc)[full.columns])
        self._blocks = (
            pattern.where(right & ~below).compressed(first, last, by_rows=True),
            pattern.where(below & ~right & ~in_full).compressed(last, first, by_rows=True),
            full.compressed(last, range(len(self._full)), by_rows=False),
            pattern.where(below & right).compressed(last, last, by_rows=True),
        )

    def __call__(self, values: Vector) -> Solve | None:
        beside, thin, full, corner = (holding(block, values[block.data]) for block in self._blocks)
        split, complement, inner = self._split, corner.toarray(), None
        if split:
            full = full.toarray(order="F")
            if (inner := self._inner.factors(values)) is None:
                return None
            for columns, block, rows, units in _solved_in_blocks(inner, beside):
                through = block[rows[self._full]] * units[self._full, None]
                # Where few constraints bind, most rows are zero.
                used = slice(None) if (is_used := through.any(axis=1)).all() else is_used
                arrays = (thin.data * units[thin.indices], rows[thin.indices], thin.indptr)
                complement[:, columns] -= sparse.csr_array(arrays, shape=thin.shape) @ block
                if is_used.any():
                    complement[:, columns] -= full[:, used] @ through[used]
        # The transpose is in LAPACK's order already, which saves a copy.
        lu, pivots, singular = dgetrf(complement.T, overwrite_a=True)
        if singular:
            return None

        def solve(right: Vector, transposed: bool = False) -> Vector:
            if inner is None:
                return np.asarray(dgetrs(lu, pivots, right, not transposed)[0])
            way, first = "T" if transposed else "N", right[:split]
            alone = inner.solve(first, way)
            onto_hubs = beside.T @ alone if transposed else thin @ alone + full @ alone[self._full]
            hubs = dgetrs(lu, pivots, right[split:] - onto_hubs, not transposed)[0]
            back = thin.T @ hubs if transposed else beside @ hubs
            if transposed:
                back[self._full] += hubs @ full
            return np.concatenate([inner.solve(first - back, way), hubs])

        return solve


def _solved_in_blocks(lu: Any, right: Any) -> Iterator[tuple[slice, Vector, Indices, Vector]]:
    """Some columns of `A^-1 @ right` at a time, whose row i is `block[rows[i]] * units[i]`.

    SuperLU's own solves take ten times as long for each column.
    """
    size, lower, upper = right.shape[0], lu.L, lu.U
    inverses = 1 / upper.diagonal()
    forward, backward = Chain(_links(lower, np.ones(size))), Chain(_links(upper, inverses), lower=False)
    if (lu.perm_r != np.arange(size)).any():
        right = right[ranks(lu.perm_r)]
    width = max(_AT_ONCE // size, 1)
    for first in range(0, right.shape[1], width):
        columns = slice(first, first + width)
        block = (right if width >= right.shape[1] else right[:, columns]).toarray()
        yield columns, backward.solve(forward.solve(block)), lu.perm_c, inverses[lu.perm_c]


def _links(factor: Any, inverses: Vector) -> Any:
    """Of the chain that a triangular CSC factor becomes once its columns are divided by their diagonal."""
    columns = np.arange(len(inverses)).repeat(np.diff(factor.indptr))
    links = holding(factor, -factor.data * inverses[columns] * (factor.indices != columns)).tocsr()
    links.eliminate_zeros()
    return links


def _by_levels(pattern: Pattern, order: Indices) -> Indices:
    """An order with the same fill, in which unknowns that do not wait for each other stand together."""
    size = len(order)
    both = pattern.renumbered(ranks(order)).undirected(size)
    factor = diagonal_lu(sparse.csc_array(size * sparse.eye_array(size) - 0.5 * both), "NATURAL").L
    levels = np.zeros(size, np.intp)
    for column, later in enumerate(np.split(factor.indices, factor.indptr[1:-1])):
        levels[later] = np.maximum(levels[later], levels[column] + (later != column))
    return order[levels.argsort(kind="stable")]


def _marks(rows: CInts, columns: CInts, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
