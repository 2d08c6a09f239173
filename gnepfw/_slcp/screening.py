"""Constraint generation: a dense inequality joins the game only once an answer has come near it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..plugin import Relaxation, Run, Step

_FEWEST_UNKNOWNS = 200  # a smaller game has too few entries, and would notice the time that counting them takes
_MOST_ROUNDS, _MOST_STEPS = 10, 300  # most games need 3 and 60; the whole game must keep enough iterations
_SETTLED = 1e-3  # of the whole residual: all but this share is then due to constraints that were left out
_NEAR = 0.1  # of its room at the start: a constraint with less is likely to be broken in the next round
_FIRST_SHARE = 0.05  # of those left out, that join at first: the worst few mend most others. Then their number doubles


def screened(run: Run, phases: Callable[[Run], Iterator[Step]]) -> Iterator[Step]:
    """Solves the game without most dense inequalities, each time with more of them. It ends once that cannot pay."""
    if run.system.size < _FEWEST_UNKNOWNS:
        return
    start, steps_left = run.start, _MOST_STEPS
    kept, room = (start.multipliers > 0) & run.warm, np.maximum(-start.violations, 0.0)
    for _ in range(_MOST_ROUNDS):
        if (smaller := Relaxation.of(run.system, start, kept)) is None:
            return
        point = start
        for step in phases(replace(run, system=smaller, start=smaller.point(smaller.clip(start.z)))):
            point = smaller.in_whole(step.point)
            yield step._replace(point=point)
            if not (steps_left := steps_left - 1):
                return
            if step.point.residual < _SETTLED * point.residual:
                break
        if not (smaller.dropped & (point.violations > 0)).any():
            return
        (near,) = (smaller.dropped & (point.violations > -_NEAR * room)).nonzero()
        # First come those that the way from the start meets first, whatever their units.
        met_at = room[near] / (room + point.violations)[near]
        order = np.lexsort((-point.violations[near], met_at))
        kept[near[order[: max(int(_FIRST_SHARE * smaller.dropped.sum()), int(kept.sum()), 1)]]] = True
