"""The method as the paper has it: Algorithm 1, with the subproblem solvers of its section 6.1."""

from __future__ import annotations

import itertools
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..plugin import Algorithm, GaveUp, LCPSolver, Parts, Run, Step, Subproblem, as_positive

_LARGEST_SMALL = 100  # variables, the paper's n: where 6.1 changes from Levenberg-Marquardt to interior steps
_LARGEST_DENSE = 1000  # unknowns: with more multipliers than this, even a game of few variables is not small
_FINEST = 1e-8  # 6.1 (iii): the tolerance of an inexact solve falls tenfold an iteration, down to this


@dataclass(frozen=True)
class PlainSLCP(Algorithm):
    """The paper's SLCP: merit (16), halving, and no safeguards.

    Up to 100 variables a step is Levenberg-Marquardt's best point, whether or not that solves the subproblem.
    Above, it is an inexact interior solve, or an exact one if the search refuses that.

    lcp: a solver, or a list of them, to use at every size in place of the paper's two.
    globalizer: the step rule.
    differentiator: the source of derivatives.
    multiplier_start: the multipliers of a cold start, which the paper leaves open. By default 0, or 1 for interior
        solves, which cannot come near a solution of a subproblem that is unbounded without prices.
    """

    lcp: Any = "auto"
    globalizer: Any = "halving"
    differentiator: Any = "auto"
    multiplier_start: float | None = None

    def __post_init__(self) -> None:
        if self.multiplier_start is not None:
            as_positive(self.multiplier_start, "multiplier_start", or_zero=True)

    def choose_parts(self, parts: Parts) -> Parts:
        return parts.using(self.lcp, self.globalizer)

    def iterate(self, run: Run) -> Generator[Step, None, GaveUp]:
        parts, system = self.choose_parts(run.parts), run.system
        is_small = system.variables <= _LARGEST_SMALL and system.size <= _LARGEST_DENSE
        solver = "fb_lm" if is_small else "ipm"
        as_published = not parts.lcp_is_named and parts.offers(LCPSolver, solver)
        run = replace(run, parts=parts.using(solver) if as_published else parts)
        is_inexact = as_published and not is_small
        point, memory = run.start, dict[str, Any]()
        if not run.warm:
            price = float(is_inexact) if self.multiplier_start is None else self.multiplier_start
            point = system.point(np.concatenate([point.x, price * ~system.pricing.equality]))
        for iteration in itertools.count(1):
            subproblem, step = Subproblem(run, point), None
            if is_inexact and (direction := subproblem.approach(max(_FINEST, 10.0**-iteration))):
                step = subproblem.globalize(direction, memory)
            # The paper's descent proof is for exact solutions, so an inexact one that fails the search is redone.
            if step is None and (direction := subproblem.solve(thorough=True, or_nearest=True)):
                step = subproblem.globalize(direction, memory)
            if step is None:
                break
            yield step
            point = step.point
        return subproblem.failure()
