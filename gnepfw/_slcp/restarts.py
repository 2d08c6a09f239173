"""Seeded random starts, for games with several basins."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..plugin import Algorithm, Run, Step, as_count, natural_units
from .descent import LeastSquares
from .exact import guarded_steps
from .interior import Interior

_BY_INTERIOR = 8  # every so many restarts take the interior path, which is slower but finds other basins
_BUDGET = 20_000  # restarts times unknowns: in many dimensions, random starts are slow and rarely help
_REACHES = (1.0, 0.3, 10.0, 1.0, 3.0)  # in the variables' sizes, taken in turn


@dataclass(frozen=True)
class Restarts(Algorithm):
    """Exact steps from random points, each followed by least squares or the interior path unless `lcp` is named.

    count: how many points to try; fewer in a large game.
    seed: of the points.
    """

    count: int = 30
    seed: int = 0

    def __post_init__(self) -> None:
        as_count(self.count, "count", 0)
        as_count(self.seed, "seed", 0)

    def iterate(self, run: Run) -> Iterator[Step]:
        system, start, random = run.system, run.start, np.random.default_rng(self.seed)
        n, lower, upper = system.variables, system.model.lower, system.model.upper
        fitted = natural_units(system, start)
        for number in range(min(self.count, _BUDGET // system.size)):
            # Alternately around the origin, where most models are best behaved, and around the given start.
            centre = start.x if number % 2 else np.zeros(n).clip(lower, upper)
            # A degenerate start can mislead the fitted units, so every third restart trusts the stated ones.
            as_stated = number % 3 == 2
            sizes = 1 + np.abs(centre) if as_stated else fitted.columns[:n]
            reach = sizes * _REACHES[number % len(_REACHES)]
            x = random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
            point = system.point(np.concatenate([x, np.zeros(system.size - n)]))
            if point.finite:
                yield from labelled("restart", guarded_steps(run, point))
                if run.parts.lcp_is_named:
                    continue
                if number % _BY_INTERIOR == _BY_INTERIOR - 1:
                    yield from labelled("restart", Interior().iterate(replace(run, start=point)))
                else:
                    units = natural_units(system, point) if as_stated else fitted
                    yield from labelled("restart", LeastSquares().from_point(run, point, units))

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        return replace(self, seed=self.seed + count).iterate(run)


def labelled(label: str, steps: Iterator[Step]) -> Iterator[Step]:
    return (step._replace(method=f"{label}: {step.method}") for step in steps)
