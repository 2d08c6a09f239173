"""Finds what a model divides by."""

from __future__ import annotations

import itertools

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
    """None if no divisor depends on the variables. That of an inverse is the sign of its determinant."""
    scalars = _scalar_divisors(schedule, traced.parameters)
    stacks = [stack for stack in traced.tape.inverted if schedule.needs(stack[stack > 0])]
    stacks = [np.concatenate(list(group)) for _, group in itertools.groupby(sorted(stacks, key=_order), _order)]
    if not (len(scalars) or stacks):
        return None
    own = Schedule(schedule.graph, np.concatenate([scalars, *(stack.ravel() for stack in stacks)]))
    if not own.needs(traced.x):
        return None
    evaluate, shapes = evaluator(own, traced.x, traced.parameters, kind), [stack.shape for stack in stacks]
    ends = np.cumsum([len(scalars), *(stack.size for stack in stacks[:-1])])

    def with_determinants(x: Numbers, parameters: Numbers) -> Numbers:
        plain, *entries = np.split(evaluate(x, parameters), ends)
        with np.errstate(all="ignore"):
            signs = [np.linalg.slogdet(part.reshape(shape))[0] for part, shape in zip(entries, shapes, strict=True)]
        return np.concatenate([plain, *signs])

    return with_determinants if stacks else evaluate


def _order(stack: Indices) -> int:
    return int(stack.shape[-1])


def _scalar_divisors(schedule: Schedule, parameters: Indices) -> Indices:
    graph, nodes = schedule.graph, schedule.nodes
    codes = view(graph.codes)[nodes]
    quotients, powers, inverses = (nodes[codes == code] for code in (ca.OP_DIV, ca.OP_POW, ca.OP_INV))
    bases, exponents = graph.operands(powers)
    known = graph.values(np.minimum(exponents, 0))
    may_divide = (exponents > 0) | ((known < 0) & (known % 1 == 0))  # other powers are undefined past zero
    ids = np.concatenate([graph.operands(quotients)[1], graph.operands(inverses)[0], bases[may_divide]])
    for _ in range(_DEPTH if len(ids) else 0):
        ids = _factors(graph, ids[ids > 0])
    return np.setdiff1d(ids[ids > 0], parameters)


def _factors(graph: Graph, ids: Indices) -> Indices:
    """A square keeps its sign where its base does not, and so does a product whose two factors turn at once."""
    codes, (lefts, rights) = view(graph.codes)[ids], graph.operands(ids)
    is_product = codes == ca.OP_MUL
    by_left = is_product | (codes == ca.OP_DIV) | (codes == ca.OP_SQ) | (codes == ca.OP_POW) | (codes == ca.OP_FABS)
    return np.concatenate([np.where(by_left, lefts, ids), rights[is_product]])
