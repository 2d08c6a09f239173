"""What the default SLCP tries, in order, when exact steps fail. The core ends it as soon as one succeeds."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .._kkt.point import Point
from .._kkt.system import unpriced_point
from .._kkt.units import balance, natural_units
from .._lcp.scaling import Scaling
from .._run.algorithm import Step
from .._run.conflicts import find_conflict
from .._run.status import Failure, Status
from .descent import descent_steps
from .exact import Steps, exact_steps
from .interior import interior_steps
from .proximal import proximal_steps
from .subproblem import Toolkit

_RESTART_BUDGET = 20_000  # restarts times unknowns: in many dimensions, random starts are slow and rarely help


def safeguarded_steps(kit: Toolkit, start: Point, restarts: int, seed: int) -> Steps:
    """Every phase begins at the start again: where an earlier one got stuck is no good place to be."""
    system = kit.system
    first = yield from exact_steps(kit, start, opening=True)
    if system.affine and (conflict := find_conflict(system, [start], kit.checkpoint)) and conflict.is_certified:
        return Failure(Status.INFEASIBLE, conflict.message)  # with linear constraints, no other start can change that
    alone = system.model.player_count == 1
    if alone:
        # For one player the flow is plain descent: reliable, though slow along a long curved valley.
        yield from proximal_steps(kit, start, min(100 + 10 * system.variables, 700))
    yield from _interior(kit, start, balance(system, start), inner=3)
    units = natural_units(system, start)
    unpriced = unpriced_point(system, start.x)
    yield from _descent(kit, unpriced if unpriced.finite else start, units)
    if not alone:
        yield from proximal_steps(kit, start, 40)
    yield from _interior(kit, start, units, inner=1)
    yield from _restarts(kit, start, units, restarts, seed)
    return Failure(first.status, f"{first.message}, and no safeguard helped")


def steps_from_saddle(kit: Toolkit, start: Point, count: int, restarts: int, seed: int) -> Iterator[Step]:
    """`count` says how many saddles have been met, so that each escape tries something new."""
    if count == 1:
        yield from _labelled("escape", exact_steps(kit, start))
    if count <= 4:
        yield from _labelled("escape", proximal_steps(kit, start, 250))
    yield from _restarts(kit, start, natural_units(kit.system, start), restarts, seed + count)


def _interior(kit: Toolkit, start: Point, units: Scaling, inner: int) -> Iterator[Step]:
    if kit.chain.has_inexact:
        near = yield from interior_steps(kit, start, units, inner)
        if near is not None:
            yield from exact_steps(kit, near)


def _descent(kit: Toolkit, start: Point, units: Scaling) -> Iterator[Step]:
    """These steps solve no LCP, so they would stand in for a solver that the user has named."""
    if kit.chain.automatic:
        end = yield from descent_steps(kit, start, units)
        yield from exact_steps(kit, end)


def _restarts(kit: Toolkit, start: Point, fitted: Scaling, count: int, seed: int) -> Iterator[Step]:
    system, random = kit.system, np.random.default_rng(seed)
    n, lower, upper = system.variables, system.model.lower, system.model.upper
    for number in range(min(count, _RESTART_BUDGET // system.size)):
        # Alternately around the origin, where most models are best behaved, and around the given start.
        centre = start.x if number % 2 else np.zeros(n).clip(lower, upper)
        # A degenerate start can mislead the fitted units, so every third restart trusts the stated ones.
        as_stated = number % 3 == 2
        reach = (1 + np.abs(centre) if as_stated else fitted.columns[:n]) * (1.0, 0.3, 10.0, 1.0, 3.0)[number % 5]
        x = random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
        point = unpriced_point(system, x)
        if point.finite:
            units = natural_units(system, point) if as_stated else fitted
            by_interior = kit.chain.has_inexact and (number % 8 >= 6 or not kit.chain.automatic)
            second = _interior(kit, point, units, 1) if by_interior else _descent(kit, point, units)
            yield from _labelled("restart", itertools.chain(exact_steps(kit, point), second))


def _labelled(label: str, steps: Iterator[Step]) -> Iterator[Step]:
    return (step._replace(method=f"{label}: {step.method}") for step in steps)
