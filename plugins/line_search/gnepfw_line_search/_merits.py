"""Merit functions: nonnegative, and zero exactly at a KKT point."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

import gnepfw as gf
from gnepfw.plugin import Point, Search

Merit = Callable[[Point, Search], float]
NAMES = ("paper", "natural", "fb")
_LARGEST_RHO = 1e12  # past this, rounding in |F|^2 would drown the other terms of the merit
_RHO_MARGIN = 2.0  # times the least rho that gives descent, so that the descent is not marginal


def natural(point: Point, search: Search) -> float:
    residual = search.natural(point)
    return math.sqrt(residual.dot(residual))


def fischer_burmeister(point: Point, search: Search) -> float:
    residual = search.fischer_burmeister(point)
    return math.sqrt(residual.dot(residual))


def paper(rho: float) -> Merit:
    """Equation (16). Bounds count as constraints, with the search's estimates as their multipliers."""

    def merit(point: Point, search: Search) -> float:
        system, violations = search.system, point.violations
        equality = system.pricing.equality
        products = -point.multipliers[~equality] @ violations[~equality]
        gradient = point.stationarity
        if (held := point.bound_multipliers) is not None:
            gaps = np.where(held > 0, point.x - system.model.lower, point.x - system.model.upper)
            products += held @ np.where(np.isfinite(gaps), gaps, 0.0)
            gradient = gradient - held
        infeasibility = np.where(equality, np.abs(violations), np.maximum(violations, 0.0)).sum()
        return float(max(float(products), 0.0) + rho / 2 * (gradient @ gradient) + infeasibility)

    return merit


def adapted_rho(search: Search) -> float:
    """The least rho so far, from 1, with q' J_xG p <= rho/2 |F|^2: all that the descent proof needs."""
    point, (step, _, predicted), n = search.point, search.direction, search.system.variables
    before = 0.0 if point.bound_multipliers is None else point.bound_multipliers
    inequality = ~search.system.pricing.equality
    coupling = -step[n:][inequality] @ (predicted - point.value)[n:][inequality]
    coupling -= (predicted[:n] - before) @ step[:n]
    gradient = point.stationarity - before
    rho: float = search.memory.get("rho", 1.0)
    # Where F vanishes no rho will do; the search then fails, and SLCP's safeguards take over.
    if 0 < 2 * coupling < _LARGEST_RHO * (gradient @ gradient):
        rho = max(rho, _RHO_MARGIN * 2 * float(coupling / (gradient @ gradient)))
    search.memory["rho"] = rho
    return rho


def check(merit: str | Merit, rho: float | str) -> None:
    if not callable(merit) and merit not in NAMES:
        raise gf.GnepError(f"merit must be a function or one of {', '.join(map(repr, NAMES))}, not {merit!r}")
    if rho != "adaptive" and not (isinstance(rho, int | float) and rho > 0):
        raise gf.GnepError(f"rho must be a positive number or 'adaptive', not {rho!r}")


def for_iteration(merit: str | Merit, rho: float | str, search: Search) -> Merit:
    if not isinstance(merit, str):
        return merit
    if merit == "paper":
        return paper(adapted_rho(search) if isinstance(rho, str) else rho)
    return natural if merit == "natural" else fischer_burmeister
