"""Dense blocks that are joined by thin links, as portfolios are by their totals: each block goes to LAPACK.

Minimum degree would begin with the links, and so merge all blocks into one.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import connected_components

from .._types import Indices, Vector
from .fill import column_counts
from .patterns import CInts, Pattern, ranks
from .superlu import Solve

_BLOCK = 24  # unknowns with nearly the same neighbours, and their degree: a smaller block causes little fill
_ALIKE = 3  # times the mean degree in a block: an unknown with more only happens to touch it
_OBLONG = 16  # a block's long side over its short one, beyond which the short one is better left for last
_LEAST_SHARE = 0.25  # of the entries, in blocks: with fewer, counting the fill costs more than it is likely to save
_MOST_FILL = 4  # times the entries, that the blocks may leave among their neighbours
# In SuperLU's multiplications: the cost of one by LAPACK, and of the calls for one block and its solves.
_BY_LAPACK, _CALLS = 0.2, 5e5


class Ordered(NamedTuple):
    """How a pattern is factorized. Solves take and give the unknowns in this `order`."""

    order: Indices
    factorize: Callable[[Vector], Solve | None]


class Blocks(NamedTuple):
    """`of` has each unknown's block, or their count if it has none. `neighbours` marks those, a row a block."""

    of: Indices
    neighbours: Any


def dense_blocks(pattern: Pattern, order: Indices) -> Blocks | None:
    """None unless they would save work against the sparse `order`."""
    size = len(order)
    if not _may_have_blocks(pattern, size):
        return None
    graph = pattern.undirected(size)
    degree = np.diff(graph.indptr)
    # Unknowns that share most of their neighbours mostly share the first of them in a random order (Broder's MinHash).
    first = np.minimum.reduceat(np.random.default_rng(0).permutation(size)[graph.indices], graph.indptr[:-1])
    is_wide = degree >= _BLOCK
    alike, degrees = np.bincount(first, is_wide)[first], np.bincount(first, is_wide * degree)[first]
    is_inside = is_wide & (alike >= _BLOCK) & (degree * alike <= _ALIKE * degrees)
    if not is_inside.any():
        return None
    rows = graph[is_inside]
    count, block = connected_components(rows[:, is_inside], directed=False)
    neighbours = sparse.csr_array((np.ones(len(block), bool), (block, np.arange(len(block))))) @ rows[:, ~is_inside]
    own, beside = np.bincount(block).astype(float), np.diff(neighbours.indptr).astype(float)
    if beside @ beside > _MOST_FILL * graph.nnz:
        return None
    work = (_BY_LAPACK * ((own + beside) ** 3 - beside**3) / 3 + _CALLS).sum()
    if (left := ranks(order)[~is_inside]).size:
        work += _work(graph[~is_inside][:, ~is_inside] + neighbours.T @ neighbours, left.argsort())
    of = np.full(size, count)
    of[is_inside] = block
    return Blocks(of, neighbours) if work < _work(graph, order) else None


def _may_have_blocks(pattern: Pattern, size: int) -> bool:
    """Whether many entries join two wide unknowns, of which neither is a total over far more."""
    degree = np.maximum(*pattern.degrees(size)).astype(np.intc)
    if np.count_nonzero(degree >= _BLOCK) < _BLOCK:
        return False
    of_row, of_column = degree[pattern.rows], degree[pattern.columns]
    in_block = np.minimum(of_row, of_column) >= np.maximum(np.maximum(of_row, of_column) // _OBLONG, _BLOCK)
    return bool(in_block.mean() >= _LEAST_SHARE)


def _work(graph: Any, order: Indices) -> float:
    return float(np.square(column_counts(graph, order), dtype=float).sum())


class _Front(NamedTuple):
    """One block with its neighbours, as a square array."""

    own: slice
    beside: Indices  # among the unknowns that are left
    slots: CInts  # of its entries
    places: Indices  # of those, in the flat array
    targets: Indices  # the slots that its complement is added to


class BlocksFirst:
    """Eliminates each block by itself. `plan` says how to factorize what they leave."""

    def __init__(self, pattern: Pattern, blocks: Blocks, plan: Callable[[Pattern, int], Ordered]) -> None:
        (count, left), order = blocks.neighbours.shape, blocks.of.argsort(kind="stable")
        self._split = split = len(order) - left
        block = np.minimum(blocks.of[pattern.rows], blocks.of[pattern.columns])  # of each entry
        pattern = pattern.renumbered(ranks(order))
        besides = np.split(blocks.neighbours.indices.astype(np.intp), blocks.neighbours.indptr[1:-1])
        outer = pattern.where(block == count)
        outer = outer._replace(rows=outer.rows - split, columns=outer.columns - split)
        reached = [outer.keys(left), *((beside[:, None] + left * beside).ravel() for beside in besides)]
        keys, slots = np.unique(np.concatenate(reached), return_inverse=True)
        self._targets, *targets = np.split(slots, np.cumsum([len(part) for part in reached[:-1]]))
        self._slots, self._extent = outer.slots, len(keys)
        columns, rows = np.divmod(keys, max(left, 1))
        self._rest = plan(Pattern(*np.array([rows, columns, np.arange(len(keys))], np.intc)), left)
        self.order: Indices = np.r_[order[:split], order[split:][self._rest.order]]
        in_turn, rank, local = block.argsort(kind="stable"), ranks(self._rest.order), np.empty(len(order), np.intp)
        spans = itertools.pairwise(block[in_turn].searchsorted(np.arange(count + 1)).tolist())
        owns = itertools.pairwise(blocks.of[order].searchsorted(np.arange(count + 1)).tolist())
        self._fronts = []
        for span, (first, stop), beside, into in zip(spans, owns, besides, targets, strict=True):
            entries, width = pattern.where(in_turn[slice(*span)]), stop - first + len(beside)
            local[np.r_[first:stop, split + beside]] = np.arange(width)
            places = local[entries.rows] * width + local[entries.columns]
            self._fronts.append(_Front(slice(first, stop), split + rank[beside], entries.slots, places, into))

    def __call__(self, values: Vector) -> Solve | None:
        left, factors = np.bincount(self._targets, values[self._slots], self._extent).astype(float), []
        for own, beside, slots, places, targets in self._fronts:
            size = own.stop - own.start
            width = size + len(beside)
            front = np.asarray(np.bincount(places, values[slots], width**2), float).reshape(width, width)
            # Unscaled, a row with a barrier on its diagonal could become another's pivot, and drown the others.
            scales = 1 / np.maximum(abs(front.diagonal()[:size]), 1.0)
            front[:size] *= scales[:, None]
            lu, pivots, singular = dgetrf(front[:size, :size])
            if singular:
                return None
            through, below = dgetrs(lu, pivots, front[:size, size:])[0], front[size:, :size].copy()
            left[targets] -= (below @ through).ravel()
            factors.append((own, beside, scales, lu, pivots, through, below))
        if (solve_rest := self._rest.factorize(left)) is None:
            return None

        def solve(right: Vector, transposed: bool = False) -> Vector:
            vector = right.copy()
            for own, beside, scales, lu, pivots, through, below in factors:
                if transposed:
                    vector[beside] -= vector[own] @ through
                else:
                    vector[own] = dgetrs(lu, pivots, scales * vector[own])[0]
                    vector[beside] -= below @ vector[own]
            vector[self._split :] = solve_rest(vector[self._split :], transposed)
            for own, beside, scales, lu, pivots, through, below in factors:
                if transposed:
                    vector[own] = scales * dgetrs(lu, pivots, vector[own] - vector[beside] @ below, 1)[0]
                else:
                    vector[own] -= through @ vector[beside]
            return vector

        return solve
