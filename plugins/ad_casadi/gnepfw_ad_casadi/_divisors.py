"""Finds what a model divides by."""

from __future__ import annotations

import casadi as ca
import numpy as np

from gnepfw.plugin import Derivatives

from ._evaluator import Evaluator, evaluator
from ._graph import Graph, Indices, Numbers, view
from ._schedule import Schedule
from ._trace import Trace

_DEPTH = 3  # of factors within factors, as in `2 * rate * (1 - load) ** 2`: a long product is not followed to its end


class TracedDerivatives(Derivatives):
    evaluate_divisors: Evaluator | None = None

    def divisors(self, x: Numbers, parameters: Numbers) -> Numbers:
        return x[:0] if self.evaluate_divisors is None else self.evaluate_divisors(x, parameters)


def divisors_of(traced: Trace, schedule: Schedule, kind: str) -> Evaluator | None:
    """None if no divisor depends on the variables."""
    graph, nodes = schedule.graph, schedule.nodes
    codes = view(graph.codes)[nodes]
    quotients, powers, inverses = (nodes[codes == code] for code in (ca.OP_DIV, ca.OP_POW, ca.OP_INV))
    if not len(quotients) + len(powers) + len(inverses):
        return None
    bases, exponents = graph.operands(powers)
    known = graph.values(np.minimum(exponents, 0))
    may_divide = (exponents > 0) | ((known < 0) & (known % 1 == 0))  # other powers are undefined past zero
    ids = np.concatenate([graph.operands(quotients)[1], graph.operands(inverses)[0], bases[may_divide]])
    for _ in range(_DEPTH):
        ids = _factors(graph, ids[ids > 0])
    ids = np.setdiff1d(ids[ids > 0], traced.parameters)
    if not len(ids):
        return None
    own = Schedule(graph, ids)
    return evaluator(own, traced.x, traced.parameters, kind) if own.needs(traced.x) else None


def _factors(graph: Graph, ids: Indices) -> Indices:
    """A square keeps its sign where its base does not, and so does a product whose two factors turn at once."""
    codes, (lefts, rights) = view(graph.codes)[ids], graph.operands(ids)
    is_product = codes == ca.OP_MUL
    by_left = is_product | (codes == ca.OP_DIV) | (codes == ca.OP_SQ) | (codes == ca.OP_POW) | (codes == ca.OP_FABS)
    return np.concatenate([np.where(by_left, lefts, ids), rights[is_product]])
