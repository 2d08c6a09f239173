"""Orders the nodes that some outputs need into levels, whose nodes can be handled all at once."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

import numpy as np

from ._graph import Graph, Indices, Numbers, ranges
from ._primitives import ADDITIVE, CODES, INPUT, MASK, SUM

_UNNEEDED = -(2**30)  # a depth that stays negative however long a chain counts up from it
_SHORT = 48  # up to this many terms, a Python loop is quicker than NumPy's calls
_LONG_CHAIN = 8  # fewer additions in a row cost few levels, and keep the order in which they were written


class Schedule:
    """Node `nodes[i]` has the terms `starts[i]:starts[i + 1]`. A group is the nodes of one level and operation."""

    def __init__(self, graph: Graph, outputs: Indices) -> None:
        self.graph, self.outputs = graph, outputs
        self.depths = depths = depths_below(graph, outputs)
        codes, starts = np.frombuffer(graph.codes, np.uint8), np.frombuffer(graph.starts, np.intp)
        (nodes,) = ((depths[: len(codes)] >= 0) & (codes != INPUT)).nonzero()
        keys = codes[nodes] - CODES * depths[nodes]
        order = keys.argsort(kind="stable")
        self.nodes, keys = nodes[order], keys[order]
        self.codes = codes[self.nodes]
        firsts = starts[self.nodes]
        self.counts = starts[self.nodes + 1] - firsts
        self.starts = np.zeros(len(nodes) + 1, np.intp)
        self.counts.cumsum(out=self.starts[1:])
        terms = ranges(firsts, self.counts)
        self.operands = np.frombuffer(graph.operands, np.intp)[terms]
        self.weights = np.frombuffer(graph.weights)[terms]
        self.group_bounds = bounds_of_runs(keys)

    def level_bounds(self) -> Indices:
        return bounds_of_runs(self.depths[self.nodes])

    def groups(self) -> Iterator[tuple[int, slice, slice]]:
        """Each group's operation, its place among the nodes, and the place of its terms."""
        bounds, terms = self.group_bounds.tolist(), self.starts[self.group_bounds].tolist()
        for index, code in enumerate(self.codes[self.group_bounds[:-1]].tolist()):
            yield code, slice(bounds[index], bounds[index + 1]), slice(terms[index], terms[index + 1])

    def has_masks(self) -> bool:
        return bool((self.codes == MASK).any())

    def needs(self, ids: Indices) -> bool:
        return bool((self.depths[ids] >= 0).any())

    def layout(self, inputs: Indices) -> tuple[Indices, Numbers]:
        """Every id's place in a vector of the inputs, the numbers that are used and the nodes; and those numbers."""
        places = np.empty(len(self.depths), np.intp)
        (later,) = (self.depths[len(self.graph.codes) :] >= 0).nonzero()
        numbers = np.concatenate([[0], later + (len(self.graph.codes) - len(places))])
        every = np.concatenate([inputs, numbers, self.nodes])
        places[every] = np.arange(len(every))
        return places, self.graph.values(numbers)


def bounds_of_runs(keys: Indices) -> Indices:
    """Where each run of equal keys begins, and the end."""
    changes = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], changes[1:-1])
    return changes.nonzero()[0]


def depths_below(graph: Graph, outputs: Indices) -> Indices:
    """For every id, the longest path to an output; negative if there is none."""
    depths = np.full(graph.extent, _UNNEEDED, np.intp)
    depths[outputs] = 0
    view, starts, operands = depths.data, graph.starts, graph.operands
    stop = len(graph.codes)
    for first in reversed(graph.batches):
        if starts[stop] - starts[first] <= _SHORT and stop - first <= _SHORT:
            for node in range(first, stop):
                if (depth := view[node] + 1) > 0:
                    for operand in operands[starts[node] : starts[node + 1]]:
                        if view[operand] < depth:
                            view[operand] = depth
        elif (own := depths[first:stop]).max() >= 0:
            bounds = np.frombuffer(starts, np.intp)[first : stop + 1]
            terms = np.frombuffer(operands, np.intp)[bounds[0] : bounds[-1]]
            np.maximum.at(depths, terms, (own + 1).repeat(bounds[1:] - bounds[:-1]))
        stop = first
    return depths


def join_additions(graph: Graph, kept: Indices) -> None:
    """Turn each long chain of additions, as Python's `sum` makes, into one sum. The `kept` nodes stay valid."""
    codes, operands = np.frombuffer(graph.codes, np.uint8), np.frombuffer(graph.operands, np.intp)
    weights, every = np.frombuffer(graph.weights), np.arange(len(codes))
    nodes, additive = every.repeat(np.diff(np.frombuffer(graph.starts, np.intp))), np.isin(codes, ADDITIVE)
    sources = np.maximum(operands, 0)
    inner = additive & (np.bincount(sources, minlength=len(codes)) == 1)
    inner[np.maximum(np.concatenate([kept, *graph.cuts]), 0)] = False
    (links,) = (inner[sources] & additive[nodes] & (abs(weights) == 1)).nonzero()
    roots, signs, lengths = every.copy(), np.ones(len(codes)), np.zeros(len(codes), np.intp)
    moving = operands[links]
    roots[moving], signs[moving], lengths[moving] = nodes[links], weights[links], 1
    while len(moving := moving[roots[roots[moving]] != roots[moving]]):  # each round doubles the distance covered
        above = roots[moving]
        signs[moving], lengths[moving] = signs[moving] * signs[above], lengths[moving] + lengths[above]
        roots[moving] = roots[above]
    long = np.zeros(len(codes), bool)
    long[roots[lengths >= _LONG_CHAIN]] = True
    if not long.any():
        return
    joined = long[roots]
    stays = np.ones(len(operands), bool)
    stays[links] = ~joined[nodes[links]]
    targets = np.where(joined, roots, every)[nodes[stays]]
    order = stays.nonzero()[0][targets.argsort(kind="stable")]
    codes[long] = SUM
    graph.weights = array("d", (weights * np.where(joined, signs, 1.0)[nodes])[order].tobytes())
    graph.operands = array(graph.operands.typecode, operands[order].tobytes())
    starts = np.concatenate([[0], np.bincount(targets, minlength=len(codes)).cumsum()])
    graph.starts = array(graph.starts.typecode, starts.tobytes())
