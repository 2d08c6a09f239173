"""Keeps a solve on its start's side of every pole, for as long as there is hope of an equilibrium there."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from .._kkt.point import Point
from .._kkt.poles import Side
from .._kkt.system import KKTSystem
from .._model.evidence import all_values, function_label
from .._parts.algorithm import Step
from .._types import Vector

_MOST_STEPS = 300  # behind walls: enough for every safeguard but the last, and most of the default limit is left


class Walls:
    """The poles around a start, other than those that draw a player towards them: it has started on their far side."""

    def __init__(self, system: KKTSystem, start: Vector) -> None:
        self._system = system
        model, parameters = system.model, system.parameters
        self._side = Side(system.divisors, lambda x: all_values(model, x, parameters), model.player_count, start)

    def objection(self, x: Vector) -> str | None:
        """Why x is no answer, if a cost or condition has changed its sign on the way to it.

        The start may itself be astray, so that must also hold on the way from the origin, where nothing flows.
        """
        model = self._system.model
        if (entry := self._flipped(x)) is None:
            return None
        if Walls(self._system, np.zeros(model.size).clip(model.lower, model.upper))._flipped(x) is None:
            return None
        return (
            f"the only point found lies beyond a pole of {function_label(model, entry)}, where that has "
            "changed its sign, as a delay does above capacity. Check that demand fits within capacity; or if the "
            "model is meant to go on there, start from this point's decisions"
        )

    def _flipped(self, x: Vector) -> int | None:
        """Constraints do not count: a ratio in one may well be meant on both sides."""
        if (pole := self._side.wall_before(x)) is None:
            return None
        model, flips = self._system.model, pole.flips.copy()
        flips[model.player_count :][: len(model.row_lower)] = False
        return int(flips.argmax()) if flips.any() else None

    def caveat(self, x: Vector) -> str:
        """What must be said of an equilibrium at x, if anything."""
        if (pole := self._side.wall_before(x)) is None:
            return ""
        label = function_label(self._system.model, pole.entry)
        return f"a pole of {label} lies between the start and this point, so check that the model means anything here"

    def around(self, begin: Callable[[], Iterator[Step]]) -> Generator[Step, None, Any]:
        """An algorithm's steps. If one crosses a wall, it begins anew with the model undefined beyond the walls.

        Should that fail, the first run goes on: the constraints may leave no room on the start's side.
        """
        steps, system = begin(), self._system
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            point = getattr(step, "point", None)  # the loop has words for a step that is none
            if isinstance(point, Point) and point.finite and self._side.wall_before(point.x):
                break
            yield step
        system.side = self._side
        yield from itertools.islice(begin(), _MOST_STEPS)
        system.side, system.has_crossed = None, True
        yield step
        return (yield from steps)
