"""Prices without a limit: where constraints lose their gradients, the KKT conditions can be neared but not met."""

from __future__ import annotations

import numpy as np

from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._model.samples import scattered
from .._response.own_problem import NEARBY, sizes_of
from .._types import Vector

_RUNAWAY = 1e4  # times the slope of the costs: more than any ordinary balance of forces needs


def runaway_price(system: KKTSystem, point: Point) -> str | None:
    """What is wrong, if the largest price pulls far harder than the costs do, at the point or just beside it."""
    model, prices = system.model, np.abs(point.multipliers)
    if not prices.any():
        return None
    k = int(prices.argmax())

    def forces(x: Vector) -> tuple[float, float]:
        unpriced = unpriced_point(system, x).stationarity
        priced = system.point(np.concatenate([x, np.eye(1, len(prices), k)[0] * prices])).stationarity
        return float(np.abs(priced - unpriced).max()), float(np.abs(unpriced).max())

    beside = point.x + NEARBY * sizes_of(point.x, model.upper - model.lower) * scattered(model.size)
    (here, cost_here), (nearby, cost_nearby) = forces(point.x), forces(beside.clip(model.lower, model.upper))
    if not max(here, nearby) > _RUNAWAY * max(cost_here, cost_nearby) > 0:
        return None
    seen = f"the multiplier of constraint {model.row_name(system.pricing.row[k])!r} has grown to {prices[k]:.1e}"
    if nearby > _RUNAWAY * here:
        return f"{seen}, and the constraint's gradient vanishes there, as for v**2 <= 0; restate it so that it does not"
    return f"{seen}, far more than the objectives explain; look for constraints that leave no room between them"
