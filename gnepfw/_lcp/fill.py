"""How full a factor would be, without computing it. After Gilbert, Ng and Peyton (1994)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from .._types import Indices
from .patterns import ranks


def column_counts(graph: Any, order: Indices) -> Indices:
    """The entries in each column of the lower factor, for a symmetric CSR pattern with its diagonal.

    A row of the factor is a subtree of the elimination tree. Marks on its leaves, taken back where their paths join
    and above its root, add up to 1 below each of its nodes.
    """
    size, rank, entries = len(order), ranks(order), sparse.coo_array(graph)
    rows, columns = rank[entries.row], rank[entries.col]
    rows, columns = rows[rows >= columns], columns[rows >= columns]
    parents = _elimination_tree(rows, columns, size)
    tree = sparse.csr_array((np.ones(size), (parents, np.arange(size))), shape=(size + 1, size + 1))
    walk = depth_first_order(tree, size, return_predecessors=False)[1:]
    # Each row's entries in the order of that walk, which begins with its diagonal.
    visited = sparse.csc_array((np.ones(len(rows), bool), (rows, ranks(walk)[columns]))).tocsr()
    follows = np.ones(len(rows), bool)
    follows[visited.indptr[:-1]] = False
    (later,) = follows.nonzero()
    joins = _largest_between(parents[walk], visited.indices[later - 1] + 1, visited.indices[later] + 1)
    counts = (
        np.bincount(columns, minlength=size + 1) - np.bincount(np.r_[joins, parents], minlength=size + 1)
    ).tolist()
    for child, parent in enumerate(parents.tolist()):
        counts[parent] += counts[child]
    return np.array(counts[:size])


def _elimination_tree(rows: Indices, columns: Indices, size: int) -> Indices:
    """Each column's parent, or `size`. It needs only the entries that first connect two parts."""
    links = sparse.coo_array(minimum_spanning_tree(sparse.csr_array((rows + 1.0, (rows, columns)), (size, size))))
    later, earlier = np.maximum(links.row, links.col), np.minimum(links.row, links.col)
    parents, roots, in_turn = [size] * size, list(range(size)), later.argsort()
    for row, node in zip(later[in_turn].tolist(), earlier[in_turn].tolist(), strict=True):
        while (above := roots[node]) != node:
            roots[node], node = row, above
        parents[node] = roots[node] = row
    return np.array(parents)


def _largest_between(values: Indices, firsts: Indices, stops: Indices) -> Indices:
    """Of each nonempty slice, from two overlapping ones whose length is a power of two."""
    table = np.tile(values, (len(values).bit_length(), 1))
    for level in range(1, len(table)):
        half = 1 << (level - 1)
        table[level, :-half] = np.maximum(table[level - 1, :-half], table[level - 1, half:])
    levels = np.frexp(stops - firsts)[1] - 1
    result: Indices = np.maximum(table[levels, firsts], table[levels, stops - (1 << levels)])
    return result
