"""Cancels powers against roots and absolute values, whose slopes at 0 would otherwise be undefined or wrong."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ._graph import ZERO, Graph, Indices, Numbers, view
from ._schedule import Schedule


def cancel_powers(schedule: Schedule) -> bool:
    """As in `norm(v) ** 2` and `abs(v) ** 2`. True if the graph changed, which leaves the schedule out of date."""
    graph = schedule.graph
    nodes, bases, outer = _as_powers(graph, schedule.nodes)
    exponents = np.full(graph.extent, np.nan)
    exponents[nodes] = outer
    nodes, bases, outer = nodes[bases > 0], bases[bases > 0], outer[bases > 0]
    inner, arguments = exponents[bases], view(graph.lefts)[bases]
    codes, rights = np.zeros(len(nodes), np.uint8), np.full(len(nodes), ZERO)
    of_root = (inner == 0.5) & (outer >= 2)
    even = (view(graph.codes)[bases] == ca.OP_FABS) & (outer > 0) & (outer % 2 == 0)
    outer = np.where(of_root, outer / 2, outer)
    powers, absolute = of_root | even, (inner == 2) & (outer == 0.5)
    codes[powers], rights[powers] = ca.OP_POW, graph.numbers(outer[powers])
    for cases, code in ((powers & (outer == 1), ca.OP_ADD), (powers & (outer == 2), ca.OP_SQ), (absolute, ca.OP_FABS)):
        codes[cases], rights[cases] = code, ZERO
    changed = powers | absolute
    for stored, values in ((graph.codes, codes), (graph.lefts, arguments), (graph.rights, rights)):
        view(stored)[nodes[changed]] = values[changed]
    return bool(changed.any())


def _as_powers(graph: Graph, nodes: Indices) -> tuple[Indices, Indices, Numbers]:
    """Those nodes that are a power with a known exponent, their bases, and the exponents."""
    codes, (lefts, rights) = view(graph.codes)[nodes], graph.operands(nodes)
    exponents = np.full(len(nodes), np.nan)
    exponents[(codes == ca.OP_SQ) | ((codes == ca.OP_MUL) & (lefts == rights))] = 2.0
    exponents[codes == ca.OP_SQRT] = 0.5
    known = (codes == ca.OP_POW) & (rights <= 0)
    exponents[known] = graph.values(rights[known])
    (found,) = np.isfinite(exponents).nonzero()
    return nodes[found], lefts[found], exponents[found]
