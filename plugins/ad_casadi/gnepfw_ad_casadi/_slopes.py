"""Sparse derivatives of a graph's outputs, by carrying each node's row of slopes forward a level at a time.

A node whose row would be costly to carry on is cut: it becomes a helper unknown, with its row as its definition.
"""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._entries import Entries, joined, merged
from ._graph import ONE, Graph, Indices, extend, ranges, view
from ._guard import raise_if_interrupted
from ._primitives import BINARY, SUM, slope_of
from ._schedule import Schedule, bounds_of_runs

WIDE = 24  # a row of this many slopes would couple all of their unknowns wherever it is used
_MOST_FILL = 100  # entries that cutting a narrower row must save, to be worth one more unknown
_MOST_COPIES = 8  # of a wide row along a chain of single uses; a growing one would take quadratic time
_WINDOW = 30_000  # operations that are handled at once: few enough to keep the temporary arrays in the cache


class Level(NamedTuple):
    """Some nodes that could be cut. Row i of `slopes` is that of `nodes[i]`, and has `widths[i]` entries."""

    nodes: Indices
    slopes: Entries
    widths: Indices
    uses: Indices


class Slopes(NamedTuple):
    """Columns are the ids of unknowns and helpers."""

    outputs: Iterator[Entries]  # a row for each output, in order and in parts
    helpers: list[Entries]  # rows are helpers' ids; each part reads only earlier ones


Rule = Callable[[Level], NDArray[np.bool_]]


def where_it_saves_entries(level: Level) -> NDArray[np.bool_]:
    return (level.uses > 1) & ((level.widths >= WIDE) | ((level.widths - 1) * (level.uses - 1) >= _MOST_FILL))


def slopes(schedule: Schedule, unknowns: Indices, rule: Rule) -> Slopes:
    graph, extent, uses = schedule.graph, len(schedule.depths), schedule.uses()
    marked, varies, carried = np.zeros(extent, bool), np.zeros(extent, bool), np.zeros(extent, np.float32)
    varies[unknowns] = varies[schedule.nodes] = True
    for nodes in graph.cuts:
        marked[nodes] = True
    rows, helpers = _Rows(extent), []
    rows.add_units(unknowns)
    for nodes, edges in _levels(schedule, varies):
        raise_if_interrupted()
        found = merged(graph, rows.times(graph, edges), extent)
        widths = np.bincount(found.rows, minlength=len(nodes))
        level = Level(nodes, found, widths, uses[nodes])
        work = widths + np.bincount(edges.rows, carried[edges.columns], len(nodes))
        cut = rule(level) | (marked[nodes] & (widths > 1)) | ((widths >= WIDE) & (work > _MOST_COPIES * widths))
        carried[nodes], varies[nodes] = work * (~cut & (level.uses == 1)), widths > 0
        if cut.any():
            apart = cut[found.rows]
            definitions = found.where(apart)
            helpers.append(definitions._replace(rows=nodes[definitions.rows]))
            rows.add(nodes, widths * ~cut, found.where(~apart))
            rows.add_units(nodes[cut])
        else:
            rows.add(nodes, widths, found)
    return Slopes(rows.of(graph, schedule.outputs), helpers)


class _Rows:
    """The row of slopes of every node so far."""

    def __init__(self, extent: int) -> None:
        self._firsts, self._widths = np.zeros(extent, np.intp), np.zeros(extent, np.intc)
        self._columns, self._weights, self._factors = array("i"), array("d"), array("i")

    def add(self, nodes: Indices, widths: Indices, entries: Entries) -> None:
        self._firsts[nodes], self._widths[nodes] = widths.cumsum() - widths + len(self._columns), widths
        extend(self._columns, entries.columns)
        extend(self._weights, entries.weights)
        extend(self._factors, entries.factors)

    def add_units(self, nodes: Indices) -> None:
        count = len(nodes)
        self.add(nodes, np.ones(count, np.intp), Entries(nodes, nodes, np.ones(count), np.full(count, ONE)))

    def times(self, graph: Graph, left: Entries) -> Entries:
        """`left @ rows`, with the terms of each entry not yet added up."""
        widths = self._widths[left.columns]
        firsts, is_one_each = self._firsts[left.columns], (widths == 1).all()
        picks = firsts if is_one_each else ranges(firsts, widths.astype(np.intp))

        def spread(part: NDArray[Any]) -> NDArray[Any]:
            return part if is_one_each else part.repeat(widths)

        weights, factors = view(self._weights).take(picks), view(self._factors).take(picks).astype(np.intp)
        weights *= spread(left.weights)
        if (left.factors != ONE).any():
            factors = graph.products(spread(left.factors), factors)
        return Entries(spread(left.rows), view(self._columns).take(picks).astype(np.intp), weights, factors)

    def of(self, graph: Graph, nodes: Indices) -> Iterator[Entries]:
        for first in range(0, len(nodes), _WINDOW):
            own = nodes[first : first + _WINDOW]
            yield self.times(
                graph, Entries(np.arange(len(own)) + first, own, np.ones(len(own)), np.full(len(own), ONE))
            )


def _levels(schedule: Schedule, varies: NDArray[np.bool_]) -> Iterator[tuple[Indices, Entries]]:
    """Each level's nodes, a large one in parts, and their slopes in their operands."""
    for nodes in schedule.windows(_WINDOW):
        edges, bounds = _edges(schedule.graph, nodes, varies), bounds_of_runs(schedule.depths[nodes])
        spans = itertools.pairwise(edges.rows.searchsorted(bounds).tolist())
        for (first, stop), span in zip(itertools.pairwise(bounds.tolist()), spans, strict=True):
            own = edges.select(slice(*span))
            yield nodes[first:stop], own._replace(rows=own.rows - first)


def _edges(graph: Graph, nodes: Indices, varies: NDArray[np.bool_]) -> Entries:
    """The slopes of the nodes in those of their operands that may vary, in order of rows."""
    codes, parts = view(graph.codes)[nodes], []
    for code in np.bincount(codes).nonzero()[0].tolist():
        (rows,) = (codes == code).nonzero()
        if code == SUM:
            counts, operands, weights = graph.terms(nodes[rows])
            parts.append(Entries(rows.repeat(counts), operands, weights * varies[operands], np.full(len(weights), ONE)))
            continue
        arguments = [*graph.operands(nodes[rows]), nodes[rows]]
        for position in range(1 + (code in BINARY)):
            (live,), (weight, recipe) = varies[arguments[position]].nonzero(), slope_of(code, position)
            if not (len(live) and weight):
                continue
            own = arguments if len(live) == len(rows) else [ids[live] for ids in arguments]
            weights, factors = np.full(len(live), weight), np.full(len(live), ONE)
            if recipe:
                factors[:] = graph.follow(recipe, own)[0]
                (numbers,) = (factors <= 0).nonzero()
                weights[numbers] *= graph.values(factors[numbers])
                factors[numbers] = ONE
            parts.append(Entries(rows[live], own[position], weights, factors))
    graph.forget()
    edges = joined(parts)
    edges = edges.where(edges.weights != 0)
    return edges.sorted_by(edges.rows)
