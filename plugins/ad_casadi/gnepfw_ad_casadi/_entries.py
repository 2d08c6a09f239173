"""Sparse matrices whose entries are a number times a node of a graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._graph import ONE, Graph, Indices, Numbers
from ._schedule import bounds_of_runs

# Along a chain, a weight could overflow while its factor underflows. Past this it is multiplied into the factor.
_EXTREME = 1e50


class Entries(NamedTuple):
    """Entry e is `weights[e]` times the node `factors[e]`, which is ONE for a constant. Repeats add up."""

    rows: Indices
    columns: Indices
    weights: Numbers
    factors: Indices

    @property
    def size(self) -> int:
        return len(self.rows)

    def select(self, which: Any) -> Entries:
        return Entries(self.rows[which], self.columns[which], self.weights[which], self.factors[which])

    def where(self, mask: NDArray[np.bool_]) -> Entries:
        """Without a copy if that is all of them."""
        return self if mask.all() else self.select(mask.nonzero()[0])

    def sorted_by(self, keys: Indices) -> Entries:
        return self if (keys[1:] >= keys[:-1]).all() else self.select(keys.argsort(kind="stable"))


def joined(parts: Sequence[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    none = np.zeros(0, np.intp)
    return Entries(*map(np.concatenate, zip(Entries(none, none, np.zeros(0), none), *parts, strict=True)))


def merged(graph: Graph, entries: Entries, width: int) -> Entries:
    """With one entry a position, by rows and then columns. Columns are less than `width`. It may reuse the arrays."""
    entries = _added_up(graph, entries, width)
    sizes = abs(entries.weights)
    if entries.size and not (sizes.item(sizes.argmin()) > 1 / _EXTREME and sizes.item(sizes.argmax()) < _EXTREME):
        (far,) = (((sizes < 1 / _EXTREME) | (sizes > _EXTREME)) & (entries.factors != ONE)).nonzero()
        entries.factors[far] = graph.sums(np.ones(len(far), np.intp), entries.factors[far], entries.weights[far])
        entries.weights[far] = 1.0
    return entries


def _added_up(graph: Graph, entries: Entries, width: int) -> Entries:
    keys = entries.rows * width + entries.columns
    if (keys[1:] > keys[:-1]).all():
        return entries
    order = keys.argsort(kind="stable")
    bounds = bounds_of_runs(keys[order])
    if len(bounds) > len(keys):
        return entries.select(order)
    firsts, counts = bounds[:-1], bounds[1:] - bounds[:-1]
    weights, factors, leaders = entries.weights[order], entries.factors[order], order[firsts]
    totals, common = np.add.reduceat(weights, firsts), factors[firsts]
    mixed = np.logical_or.reduceat(factors != common.repeat(counts), firsts)
    if mixed.any():
        terms = mixed.repeat(counts)
        common[mixed], totals[mixed] = graph.sums(counts[mixed], factors[terms], weights[terms]), 1.0
    return Entries(entries.rows[leaders], entries.columns[leaders], totals, common).where(totals != 0)
