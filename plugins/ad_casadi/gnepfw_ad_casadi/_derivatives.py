"""Traces a model, and chooses how to differentiate it."""

from __future__ import annotations

import numpy as np

from gnepfw.plugin import Derivatives, Model

from ._bordered import BorderedDerivatives
from ._chains import join_additions
from ._direct import DirectDerivatives
from ._divisors import TracedDerivatives, divisors_of
from ._powers import cancel_powers
from ._schedule import Schedule, depths_below
from ._symbolic import building
from ._trace import trace

_MANY_GROUPS = 30  # with fewer, looking for chains of additions costs more than their levels do
_DIRECT_VARIABLES = 200  # in a smaller model the Jacobian may as well be dense
# CasADi may sweep the whole graph once for each variable. Counted in variables times operations, that takes
# about as long as NumPy's calls do at the outset, and then for each group of nodes, in the bordered form.
_DIRECT_WORK, _DIRECT_WORK_A_GROUP = 4000, 200


def build(model: Model, graph: str) -> Derivatives:
    with building(), np.errstate(all="ignore"):
        traced = trace(model)
        tape = traced.tape
        delicate = np.concatenate([traced.x[:0], *tape.delicate])
        schedule = Schedule(tape.graph, traced.outputs)
        if any(schedule.needs(ids[ids > 0]) for ids in tape.jumps):
            tape.smooth = False
        if len(schedule.group_bounds) >= _MANY_GROUPS and join_additions(schedule):
            schedule = Schedule(tape.graph, traced.outputs)
        divisors = divisors_of(traced, schedule, graph) if len(delicate) else None
        result: TracedDerivatives
        if graph != "mx" and _is_small(model, schedule):
            result = DirectDerivatives(model, traced, schedule)
        else:
            if (tape.has_roots or not tape.smooth) and cancel_powers(schedule):
                schedule = Schedule(tape.graph, traced.outputs)
            result = BorderedDerivatives(model, traced, schedule, graph)
        result.evaluate_divisors = divisors
        result.smooth, result.branches = tape.smooth and not tape.has_roots, not tape.smooth
        # A constant Jacobian is not enough: abs(v) has one, and CasADi simplifies sqrt(v) ** 2 to v.
        if result.affine and len(delicate):
            result.affine = bool((depths_below(tape.graph, delicate)[traced.x] < 0).all())
        return result


def _is_small(model: Model, schedule: Schedule) -> bool:
    allowed = _DIRECT_WORK + _DIRECT_WORK_A_GROUP * len(schedule.group_bounds)
    return model.size < _DIRECT_VARIABLES and model.size * schedule.scalar_work <= allowed
