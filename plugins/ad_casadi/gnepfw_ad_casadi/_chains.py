"""Turns each long chain of additions, as Python's `sum` makes, into one sum, which takes a single level."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ._graph import Indices, Numbers, view
from ._primitives import SUM
from ._schedule import Schedule, bounds_of_runs

_LONG_CHAIN = 8  # fewer additions in a row cost few levels, and keep the order in which they were written


def join_additions(schedule: Schedule) -> bool:
    """Every node keeps its value. True if the graph changed, which leaves the schedule out of date."""
    graph, codes = schedule.graph, view(schedule.graph.codes)
    nodes = np.sort(schedule.nodes)
    nodes = nodes[(codes[nodes] == ca.OP_ADD) | (codes[nodes] == ca.OP_SUB)]
    operands = np.stack(graph.operands(nodes), axis=1).ravel()
    weights = np.ones(len(operands))
    weights[1::2][codes[nodes] == ca.OP_SUB] = -1.0
    # An addition is inside a chain if its only use is in another.
    inner = np.full(graph.extent, -1)
    inner[nodes] = np.where(schedule.uses()[nodes] == 1, np.arange(len(nodes)), -1)
    for cuts in graph.cuts:
        inner[cuts] = -1
    (links,) = (inner[operands] >= 0).nonzero()
    roots, signs, lengths = _roots(len(nodes), inner[operands[links]], links // 2, weights[links])
    long = np.zeros(len(nodes), bool)
    long[roots[lengths >= _LONG_CHAIN]] = True
    if not long.any():
        return False
    is_term = long[roots].repeat(2)
    is_term[links] = False
    (terms,) = is_term.nonzero()
    terms = terms[roots[terms // 2].argsort(kind="stable")]
    counts, sums = np.diff(bounds_of_runs(roots[terms // 2])), nodes[long]
    view(graph.lefts)[sums] = graph.add_terms(counts, operands[terms], weights[terms] * signs[terms // 2])
    view(graph.rights)[sums], codes[sums] = counts, SUM
    return True


def _roots(count: int, children: Indices, parents: Indices, weights: Numbers) -> tuple[Indices, Numbers, Indices]:
    """For each node of a forest: its root, and the product of the weights and the number of links up to there."""
    roots, products, lengths = np.arange(count), np.ones(count), np.zeros(count, np.intp)
    roots[children], products[children], lengths[children] = parents, weights, 1
    moving = children
    while len(moving := moving[roots[roots[moving]] != roots[moving]]):  # each round doubles the distance covered
        above = roots[moving]
        products[moving], lengths[moving] = products[moving] * products[above], lengths[moving] + lengths[above]
        roots[moving] = roots[above]
    return roots, products, lengths
