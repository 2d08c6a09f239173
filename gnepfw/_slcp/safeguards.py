"""What the default SLCP tries, in order, when exact steps fail. The core ends it as soon as one succeeds."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from .._kkt.point import Point
from .._run.algorithm import Step
from .descent import descent_steps
from .exact import NO_PROGRESS, Steps, exact_steps
from .interior import interior_steps
from .proximal import proximal_steps
from .subproblem import Toolkit
import os

def safeguarded_steps(kit: Toolkit, start: Point, restarts: int, seed: int) -> Steps:
    for ph in os.environ.get("PH","e,iu3,ib3,p,iu1,d,r").split(","):
        if ph=="e": yield from exact_steps(kit, start)
        if ph[0]=="i": yield from _interior(kit, start, balanced=ph[1]=="b", inner=int(ph[2]))
        if ph=="p": yield from proximal_steps(kit, start)
        if ph=="d": yield from _descent(kit, start)
        if ph=="r": yield from _restarts(kit, start, restarts, seed)
    return NO_PROGRESS


def steps_from_saddle(kit: Toolkit, start: Point, count: int, restarts: int, seed: int) -> Steps:
    """`count` says how many saddles have been met, so that each escape tries other restarts."""
    kit.memory.clear()
    if count <= 4:
        yield from _labelled("escape", proximal_steps(kit, start))
    yield from _restarts(kit, start, restarts, seed + count)
    return NO_PROGRESS


def _interior(kit: Toolkit, start: Point, *, balanced: bool, inner: int) -> Iterator[Step]:
    if kit.chain.has_inexact and (near := (yield from interior_steps(kit, start, balanced=balanced, inner=inner))):
        kit.memory.clear()
        yield from exact_steps(kit, near)


def _descent(kit: Toolkit, start: Point) -> Iterator[Step]:
    end = yield from descent_steps(kit, start)
    kit.memory.clear()
    yield from exact_steps(kit, end)


def _restarts(kit: Toolkit, start: Point, count: int, seed: int) -> Iterator[Step]:
    system, random = kit.system, np.random.default_rng(seed)
    lower, upper = system.model.lower, system.model.upper
    for number in range(count):
        # Alternately around the origin, where most models are best behaved, and around the given start.
        centre = start.x if number % 2 else np.zeros(system.variables).clip(lower, upper)
        reach = np.minimum((1 + np.abs(centre)) * (1.0, 0.3, 10.0)[number % 3], upper - lower)
        x = random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
        point = system.point(np.concatenate([x, ~system.pricing.equality]))
        if point.finite:
            kit.memory.clear()
            yield from _labelled("restart", _from_scratch(kit, point, number))


def _from_scratch(kit: Toolkit, point: Point, number: int) -> Iterator[Step]:
    yield from exact_steps(kit, point)
    if kit.chain.has_inexact and number % 4 < 3:
        yield from _interior(kit, point, balanced=number % 4 == 1, inner=3 if number % 4 == 0 else 1)
    else:
        yield from _descent(kit, point)


def _labelled(label: str, steps: Iterator[Step]) -> Generator[Step, None, None]:
    for step in steps:
        yield step._replace(method=f"{label}: {step.method}")
