"""SLCP's settings, and the order in which its phases take over from each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import GnepError
from ..plugin import Algorithm, GaveUp, KKTSystem, Parts, Point, Run, Step, as_count, as_positive
from .exact import DRIFTING, LARGE, Steps, guarded_steps, plain_steps
from .restarts import labelled
from .screening import screened

_SAFEGUARDS = ("interior", "best_responses", "restarts")
_WITH_A_NAMED_SOLVER = ("proximal", "restarts")  # the others take steps that no LCP solver computes
_WITH_A_NAMED_INTERIOR_SOLVER = ("proximal", "interior", "restarts")


@dataclass(frozen=True)
class SLCP(Algorithm):
    """Sequential linear complementarity: linearize the KKT conditions, solve that LCP, search along the step.

    Args:
        lcp: the subproblem solver, as a registered name, `(name, options)` or an instance; or a list of these.
        globalizer: the step rule, in the same forms.
        differentiator: the source of derivatives, in the same forms.
        safeguards: the algorithms that take over in turn when exact steps fail, in the same forms. True is the
            default list. With False, the first failure of a subproblem or of the globalizer ends the solve.
        multiplier_start: the multipliers of a cold start; by default 0, or 1 if some cost is linear.
        restarts: how many random starts the default safeguards may try last.
        seed: of those starts.
    """

    lcp: Any = "auto"
    globalizer: Any = "auto"
    differentiator: Any = "auto"
    safeguards: bool | Sequence[Any] = True
    multiplier_start: float | None = None
    restarts: int = 30
    seed: int = 0

    def __post_init__(self) -> None:
        as_count(self.restarts, "restarts", 0)
        as_count(self.seed, "seed", 0)
        if not isinstance(self.safeguards, bool | list | tuple):
            raise GnepError(f"safeguards must be true or false, or a list of algorithms, not {self.safeguards!r}")
        if self.multiplier_start is not None:
            as_positive(self.multiplier_start, "multiplier_start", or_zero=True)

    def choose_parts(self, parts: Parts) -> Parts:
        parts = parts.using(self.lcp, self.globalizer)
        for spec in () if isinstance(self.safeguards, bool) else self.safeguards:
            parts.create(Algorithm, spec).choose_parts(parts)
        return parts

    def iterate(self, run: Run) -> Iterator[Step]:
        run, system = self._with_own_parts(run), run.system
        if run.warm:
            start = run.start
        elif self.multiplier_start is None:
            start = _with_curvature(system, run.start)
        else:
            start = system.point(np.concatenate([run.start.x, self.multiplier_start * ~system.pricing.equality]))
        run = run if start is run.start else replace(run, start=start)
        return plain_steps(run) if self.safeguards is False else self._safeguarded(run)

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        if self.safeguards is False:
            return None
        run = self._with_own_parts(run)
        # A lone player who only ever descends cannot come back to its saddle.
        is_alone = self.safeguards is True and run.system.model.player_count == 1 and not run.parts.lcp_is_named
        phases: list[Iterator[Step] | None] = [
            guarded_steps(run, run.start, quick=self.safeguards is True) if count == 1 and not is_alone else None
        ]
        safeguards = self._safeguards(run, first=("best_responses",) * is_alone)
        phases += [safeguard.leave_saddle(own, count) for safeguard, own in safeguards]
        return labelled("escape", itertools.chain.from_iterable(filter(None, phases)))

    def _with_own_parts(self, run: Run) -> Run:
        """The core has called `choose_parts`, but an algorithm that hands over to this one need not have."""
        parts = run.parts.using(self.lcp, self.globalizer)
        return run if parts is run.parts else replace(run, parts=parts)

    def _safeguarded(self, run: Run) -> Steps:
        """Every phase begins at the start again: where an earlier one got stuck is no good place to be."""
        if self.safeguards is True and not run.parts.lcp_is_named:
            yield from screened(run, self._first_two_phases)
        # A warm start is worth keeping, and the interior phase would give it up.
        first = yield from guarded_steps(run, run.start, opening=True, quick=self.safeguards is True and not run.warm)
        # Where a falling residual has led away from any answer, a barrier would too: the players' slopes go first.
        safeguards = self._safeguards(run, first=("proximal",) * (first is DRIFTING))
        # In a large game, exact steps give up too soon to raise a suspicion that is worth a search for conflicts.
        is_large = run.system.linearize(run.start).is_sparse if run.system.affine else run.system.size > LARGE
        for safeguard, own in itertools.islice(safeguards, int(is_large)):
            yield from safeguard.iterate(own)
        # No other start can mend linear constraints. In a large game one rarely mends others, and each is slow.
        if (run.system.affine or is_large) and run.is_infeasible():
            return first
        for safeguard, own in safeguards:
            yield from safeguard.iterate(own)
        return GaveUp(f"{first.reason}, and no safeguard helped", first.subproblem_failed)

    def _first_two_phases(self, run: Run) -> Iterator[Step]:
        """A game that lacks constraints may have no equilibrium, and is not worth the slower safeguards."""
        yield from guarded_steps(run, run.start, opening=True, quick=not run.warm)
        for safeguard, own in itertools.islice(self._safeguards(run), 1):
            yield from safeguard.iterate(own)

    def _safeguards(self, run: Run, *, first: tuple[str, ...] = ()) -> Iterator[tuple[Algorithm, Run]]:
        """`first` go ahead of the default ones."""
        specs = self.safeguards
        if isinstance(specs, bool):
            options = {"restarts": {"count": self.restarts, "seed": self.seed}}
            named = _WITH_A_NAMED_INTERIOR_SOLVER if run.parts.has_inexact_solver else _WITH_A_NAMED_SOLVER
            names: tuple[str, ...] = named if run.parts.lcp_is_named else _SAFEGUARDS
            names = tuple(dict.fromkeys(first + names))
            specs = [(name, options.get(name, {})) for name in names if run.parts.offers(Algorithm, name)]
        for spec in specs:
            safeguard = run.parts.create(Algorithm, spec)
            yield safeguard, replace(run, memory={}, parts=safeguard.choose_parts(run.parts))


def _with_curvature(system: KKTSystem, start: Point) -> Point:
    """A player whose cost is linear has no curvature but that of its constraints, so start them priced."""
    pricing, n = system.pricing, system.model.given.start
    if system.affine or pricing.equality.all():
        return start
    if np.count_nonzero(system.linearize(start).M.diagonal()[:n]) == n:
        return start
    priced = system.point(np.concatenate([start.x, ~pricing.equality]))
    return priced if priced.finite else start
