"""Finds constraints that cannot hold together, by minimizing their violation within the bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import listing
from .._kkt.point import Point
from .._kkt.system import KKTSystem, unpriced_point
from .._lcp.scaling import reciprocal
from .._model.samples import scattered
from .violation import Minimum, least_violation

_LARGEST_FOR_MORE_STARTS = 2000  # unknowns; each start costs dozens of factorizations
_NAMED_ROWS, _NAMED_BOUNDS = 1e-2, 1e-3  # of the largest share in the conflict: smaller ones are not named
_DISTANCES = 10.0 ** np.arange(-2, 31, 2)  # in sizes: at which a certificate is tried, since units are unknown
_DIRECTIONS = 4  # irregular ones, both ways, besides that of steepest descent
_CANCELLED, _CANCELLED_IF_CURVED = 1e-8, 1e-4  # of a certificate's terms: how well its weights are known


class Conflict(NamedTuple):
    """`is_certified` if a weighted sum of the named violations was positive wherever it was tried."""

    message: str
    is_certified: bool


def find_conflict(system: KKTSystem, starts: list[Point], checkpoint: Callable[[], None]) -> Conflict | None:
    """None unless the violation has a positive minimum from every start tried."""
    if not len(system.pricing):
        return None
    model, minima = system.model, []
    others = list(model.probes())[-2:] if system.size < _LARGEST_FOR_MORE_STARTS else []
    for x in [*(point.x for point in dict.fromkeys(starts)), *others]:
        point = unpriced_point(system, x)
        if point.finite:
            if (minimum := least_violation(system, point, checkpoint)) is None:
                return None
            minima.append(minimum)
    least = min(minima, key=lambda minimum: minimum.merit, default=None)
    if least is None or least.merit == np.inf:
        return None
    errors, pull = np.abs(least.errors), np.abs(least.gradient) * ~least.free
    rows = np.unique(system.pricing.row[errors > _NAMED_ROWS * errors.max()])
    held = (pull > _NAMED_BOUNDS * max(pull.max(), errors.max() / len(pull))).nonzero()[0]
    names = f"constraint{'s' * (len(rows) > 1)} {listing(map(model.row_name, rows))}"
    within = f" within the bounds of {listing(map(model.variable_name, held))}" if len(held) else ""
    if not _certifies(system, least, checkpoint):
        return Conflict(f"No point was found that satisfies {names}{within}, though there may be one", False)
    verb = "cannot hold" if system.affine else "could not be made to hold"
    return Conflict(
        f"{names} {verb}{' together' * (len(rows) > 1)}{within}; relax a limit, or remove a constraint", True
    )


def _certifies(system: KKTSystem, least: Minimum, checkpoint: Callable[[], None]) -> bool:
    """Farkas's test: at a feasible point, the violations weighted as at their minimum could not sum above zero."""
    prices, n = least.errors * least.weights, system.variables
    downhill = -least.gradient * least.free
    directions = [downhill * reciprocal(np.abs(downhill).max(keepdims=True))]
    directions += [sign * scattered(n, salt) for salt in range(_DIRECTIONS) for sign in (1, -1)]
    cancelled = _CANCELLED if system.affine else _CANCELLED_IF_CURVED
    for direction in directions[: 1 if system.affine else None]:
        checkpoint()
        for distance in _DISTANCES:
            there = system.moved(least.point, distance * (1 + np.abs(least.point.x).max()) * direction)
            parts = (prices * there.violations)[prices != 0]
            if parts.sum() <= -cancelled * np.abs(parts).sum():
                return False
    return True
