"""The game's natural units: a size for every cost, variable and constraint, whatever units it was stated in."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .._kkt.bordered import extend
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._lcp.scaling import Scaling, reciprocal


def natural_units(system: KKTSystem, start: Point) -> Scaling:
    """Sizes that bring the derivatives at an ordinary point closest to 1, by least squares on logarithms.

    A gradient has the units of cost / variable, and a multiplier those of cost / constraint. A change of
    units therefore only shifts the fit, and the scaled game stays the same.
    """
    model, pricing, n, size = system.model, system.pricing, system.variables, system.size
    point = _ordinary_point(system, start)
    linearization = system.linearization(point)
    entries = sparse.coo_array(linearization.matrix)
    total, players = entries.shape[0], model.player_count
    # The unknowns are the log sizes of the variables, the constraints, the helpers, and last the costs.
    rows = _incidence(np.arange(total), np.where(np.arange(total) < n, -1.0, 1.0), total + players)
    rows = rows + sparse.vstack(
        [
            _incidence(total + model.owner, 1.0, total + players),
            sparse.csr_array((total - n, total + players)),
        ]
    )
    kept = (entries.data != 0) & ((entries.col < n) | (entries.col >= size))
    gaps = np.concatenate([model.upper - model.lower, np.abs(start.x)])
    known = [
        (
            rows[entries.row[kept]] - _incidence(entries.col[kept], 1.0, total + players),
            entries.data[kept],
            1.0,
        ),
        (rows[:size], point.value, 0.3),
        (_incidence(np.tile(np.arange(n), 2), 1.0, total + players), gaps, np.repeat([1.0, 0.1], n)),
        (_incidence(np.arange(n), 1.0, total + players), np.ones(n), 0.01),
    ]
    matrix = sparse.vstack([part for part, _, _ in known], format="csr")
    logs = np.log(np.abs(np.concatenate([values for _, values, _ in known])))
    weights = np.concatenate([np.broadcast_to(weight, len(values)) for _, values, weight in known]) * np.isfinite(logs)
    logs = np.nan_to_num(logs, posinf=0.0, neginf=0.0)
    fit = np.zeros(total + players)
    for _ in range(2):
        fit = lsmr(sparse.diags_array(weights) @ matrix, weights * logs, atol=1e-4, btol=1e-4, maxiter=100, x0=fit)[0]
        # Entries far below the fit are accidents, such as a term that nearly vanishes here.
        weights = weights / np.maximum(1.0, (matrix @ fit - logs) / 2)
    columns, costs = np.exp(fit[:total]), fit[total:]
    holders = np.concatenate([costs, np.full(len(pricing.weights), np.median(costs))])
    columns[n:size] = np.exp(holders[pricing.holder] - fit[n:size])
    columns = extend(linearization.magnitudes, columns[:size], 1.0)
    return Scaling(np.concatenate([np.exp(-(rows[:size] @ fit)), reciprocal(columns[size:])]), 1 / reciprocal(columns))


def _incidence(columns: np.typing.NDArray[np.intp], values: object, width: int) -> sparse.csr_array:
    count = len(columns)
    return sparse.csr_array((np.ones(count) * values, columns, np.arange(count + 1)), shape=(count, width))


def _ordinary_point(system: KKTSystem, start: Point) -> Point:
    """A point without multipliers, and if possible without the accidental zeros of a round start."""
    unpriced = np.zeros(system.size - system.variables)
    model = system.model
    x = start.x
    room = np.minimum(model.upper - model.lower, np.abs(x))
    shift = (
        0.1
        * np.where(room > 0, room, np.minimum(model.upper - model.lower, 1e-2))
        * np.random.default_rng(0).uniform(0.3, 1, len(x))
    )
    moved = np.where(x + shift < model.upper, x + shift, x - shift)
    point = system.point(system.clip(np.concatenate([moved, unpriced])))
    return point if point.finite else system.point(np.concatenate([x, unpriced]))
