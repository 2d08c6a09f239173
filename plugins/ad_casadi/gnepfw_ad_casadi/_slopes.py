"""Sparse derivatives of a graph's outputs, by carrying each node's row of slopes forward a level at a time.

A node whose row would be costly to carry on is cut: it becomes a helper unknown, with its row as its definition.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ._entries import Entries, merged
from ._graph import ONE, Graph, Indices, ranges
from ._guard import raise_if_interrupted
from ._primitives import ADDITIVE, slope_recipe
from ._schedule import Schedule

WIDE = 24  # a row of this many slopes would couple all of their unknowns wherever it is used
_MOST_FILL = 100  # entries that cutting a narrower row must save, to be worth one more unknown
_MOST_COPIES = 8  # of a wide row along a chain of single uses; a growing one would take quadratic time


class Level(NamedTuple):
    """Some nodes that could be cut. Row i of `slopes` is that of `nodes[i]`, and has `widths[i]` entries."""

    nodes: Indices
    slopes: Entries
    widths: Indices
    uses: Indices


class Slopes(NamedTuple):
    """Columns are the ids of unknowns and helpers."""

    outputs: Entries  # a row for each output, in order
    helpers: list[Entries]  # rows are helpers' ids; each part reads only earlier ones


Rule = Callable[[Level], NDArray[np.bool_]]


def where_it_saves_entries(level: Level) -> NDArray[np.bool_]:
    return (level.uses > 1) & ((level.widths >= WIDE) | ((level.widths - 1) * (level.uses - 1) >= _MOST_FILL))


def slopes(schedule: Schedule, unknowns: Indices, rule: Rule) -> Slopes:
    graph, extent = schedule.graph, len(schedule.depths)
    edges = _edges(schedule, unknowns)
    uses = np.bincount(np.concatenate([edges.columns, np.maximum(schedule.outputs, 0)]), minlength=extent)
    marked, carried = np.zeros(extent, bool), np.zeros(extent)
    for nodes in graph.cuts:
        marked[nodes] = True
    rows, helpers = _Rows(extent), []
    rows.add_units(unknowns)
    bounds = schedule.level_bounds()
    spans = itertools.pairwise(edges.rows.searchsorted(bounds).tolist())
    for (first, stop), span in zip(itertools.pairwise(bounds.tolist()), spans, strict=True):
        raise_if_interrupted()
        nodes, own = schedule.nodes[first:stop], edges.select(slice(*span))
        own = own._replace(rows=own.rows - first)
        found = merged(graph, rows.times(graph, own), extent)
        widths = np.bincount(found.rows, minlength=len(nodes))
        level = Level(nodes, found, widths, uses[nodes])
        work = widths + np.bincount(own.rows, carried[own.columns], len(nodes))
        cut = rule(level) | (marked[nodes] & (widths > 1)) | ((widths >= WIDE) & (work > _MOST_COPIES * widths))
        carried[nodes] = work * (~cut & (level.uses == 1))
        if cut.any():
            apart = cut[found.rows]
            definitions = found.select(apart)
            helpers.append(definitions._replace(rows=nodes[definitions.rows]))
            rows.add(nodes, widths * ~cut, found.select(~apart))
            rows.add_units(nodes[cut])
        else:
            rows.add(nodes, widths, found)
    count = len(schedule.outputs)
    picks = Entries(np.arange(count), schedule.outputs, np.ones(count), np.full(count, ONE))
    return Slopes(rows.times(graph, picks), helpers)


class _Rows:
    """The row of slopes of every node so far."""

    def __init__(self, extent: int) -> None:
        self._firsts, self._widths = np.zeros(extent, np.intp), np.zeros(extent, np.intp)
        self._arrays = [np.zeros(0, np.intp), np.zeros(0), np.zeros(0, np.intp)]
        self._used = 0

    def add(self, nodes: Indices, widths: Indices, entries: Entries) -> None:
        first, stop = self._used, self._used + entries.size
        for index, values in enumerate(entries[1:]):
            if stop > len(old := self._arrays[index]):
                self._arrays[index] = np.empty(2 * stop, old.dtype)
                self._arrays[index][:first] = old[:first]
            self._arrays[index][first:stop] = values
        self._firsts[nodes], self._widths[nodes], self._used = widths.cumsum() - widths + first, widths, stop

    def add_units(self, nodes: Indices) -> None:
        count = len(nodes)
        self.add(nodes, np.ones(count, np.intp), Entries(nodes, nodes, np.ones(count), np.full(count, ONE)))

    def times(self, graph: Graph, left: Entries) -> Entries:
        """`left @ rows`, with the terms of each entry not yet added up."""
        widths = self._widths[left.columns]
        picks = ranges(self._firsts[left.columns], widths)
        columns, weights, factors = (array[picks] for array in self._arrays)
        weights *= left.weights.repeat(widths)
        if (left.factors != ONE).any():
            factors = graph.products(left.factors.repeat(widths), factors)
        return Entries(left.rows.repeat(widths), columns, weights, factors)


def _edges(schedule: Schedule, unknowns: Indices) -> Entries:
    """The slope of each node, by its place in the schedule, in each of its operands."""
    graph, operands = schedule.graph, schedule.operands
    varies = np.zeros(len(schedule.depths), bool)
    varies[unknowns] = varies[schedule.nodes] = True
    weights, factors = schedule.weights * varies[operands], np.full(len(operands), ONE)
    for code in set(schedule.codes[schedule.group_bounds[:-1]].tolist()).difference(ADDITIVE):
        (places,) = (schedule.codes == code).nonzero()
        firsts, arity = schedule.starts[places], int(schedule.counts[places[0]])
        for position in range(arity):
            live = varies[operands[firsts + position]]
            at, recipe = firsts[live], slope_recipe(code, arity, position)
            if recipe is None or not len(at):
                weights[at + position] = 0.0
            elif code == ca.OP_SQ:  # the recipe would spend a node on the 2
                weights[at], factors[at] = 2.0, operands[at]
            else:
                arguments = [*(operands[at + index] for index in range(arity)), schedule.nodes[places[live]]]
                (factors[at + position],) = graph.follow(recipe, arguments)
    (numbers,) = ((factors <= 0) & (factors != ONE)).nonzero()
    weights[numbers] *= graph.values(factors[numbers])
    factors[numbers] = ONE
    graph.forget()
    edges = Entries(np.arange(len(schedule.nodes)).repeat(schedule.counts), operands, weights, factors)
    return edges if weights.all() else edges.select(weights.nonzero()[0])
