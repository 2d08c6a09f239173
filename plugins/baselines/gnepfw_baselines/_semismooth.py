"""Semismooth minimization, after De Luca, Facchinei and Kanzow (1996), reimplemented."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import gnepfw as gf
from gnepfw.plugin import Point, Run, Step, as_count, fischer_burmeister, fischer_burmeister_slopes

from ._newton import Array, search


@dataclass(frozen=True)
class Semismooth(gf.Algorithm):
    """Newton's method on the Fischer-Burmeister form of the KKT system, with a nonmonotone search.

    Unlike the original it keeps x within its bounds, and falls back on Levenberg-Marquardt, not on the
    gradient. The search compares with the worst of the last `window` merits.
    """

    window: int = 5
    differentiator: Any = "auto"

    def __post_init__(self) -> None:
        as_count(self.window, "window")

    def iterate(self, run: Run) -> Iterator[Step]:
        system, point = run.system, run.start
        # Multipliers may go negative on the way; holding them at zero jams the search.
        floor = np.concatenate([system.model.lower, np.full(len(system.pricing), -np.inf)])

        def trial(step: Array) -> tuple[Point, float]:
            run.checkpoint()
            moved = system.point(np.minimum(np.maximum(point.z + step[: system.size], floor), system.upper))
            error = fischer_burmeister(moved.value, moved.z - system.lower, system.upper - moved.z)
            return moved, float(error @ error) if moved.finite else math.inf

        merits: list[float] = []
        while len(merits) < 100 or min(merits[-50:]) < 0.999 * min(merits[:-50]):
            lcp = system.linearize(point)
            error = fischer_burmeister(lcp.q, -lcp.lower, lcp.upper)
            direct, through = fischer_burmeister_slopes(lcp.q, -lcp.lower, lcp.upper)
            merits.append(float(error @ error))
            divisor = np.maximum(through, 1e-12)
            solve = lcp.factorize(direct / divisor + 1e-10)
            newton = None if solve is None else solve(-error / divisor)
            found = search(newton, lcp.M, (direct, through), error, max(merits[-self.window :]), trial)
            if found is None:
                return
            point, _, length = found
            yield Step(point, length, "semismooth")
