"""Each player's second-order condition: can it still gain at a KKT point, by leaving a maximum or saddle?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dpotrf

from .._model.model import irregular
from .._types import Indices, Mask, Matrix, Vector
from .bordered import extend, pad
from .own_blocks import OwnBlocks, own_blocks
from .point import Point
from .system import KKTSystem, Linearization

_FLAT = 1e-9  # relative curvature that counts as none
_LARGEST_BLOCK = 1500  # variables of one player, for an eigenvalue problem
_MOST_BLOCKS = 200
_MOST_PROBES = 5


class Curvature(NamedTuple):
    """`holds` is None if the game was too large to tell. If False, `player` gains by moving to `better`."""

    holds: bool | None
    player: int = -1
    better: Point | None = None


def check_curvature(system: KKTSystem, point: Point, nearby: Linearization, start: Point) -> Curvature:
    result = _check_second_derivatives(system, point, nearby)
    if system.affine or result.better is not None:
        return result
    for variable in _beyond_derivatives(system, point, nearby):
        player, axis = int(system.model.owner[variable]), np.eye(1, system.variables, variable)[0]
        if better := _gain_along(system, point, player, axis, abs(start.x[variable] - point.x[variable])):
            return Curvature(False, player, better)
    return result


def _beyond_derivatives(system: KKTSystem, point: Point, nearby: Linearization) -> list[int]:
    """A few variables of which derivatives say nothing: at a kink, on a plateau, or like x^3 at 0."""
    n, matrix = system.variables, nearby.matrix
    chosen = []
    flat = np.abs(matrix.diagonal()[:n]) < 1e-6
    if flat.any():
        held = nearby.magnitudes.dot(extend(nearby.magnitudes, np.abs(point.z) * system.is_multiplier, 1.0))[:n] > 0
        chosen += np.flatnonzero(flat & ~held & (np.abs(point.stationarity) < 1e-6))[:_MOST_PROBES].tolist()
    for sign in () if system.derivatives.smooth else (1, -1):
        step = sign * 1e-9 * pad((1 + np.abs(point.x)) * irregular(n), system.size)
        jump = np.abs(system.point(system.clip(point.z + step)).value - point.value)[:n]
        expected = nearby.magnitudes.dot(extend(nearby.magnitudes, np.abs(step), 1.0))[:n]
        chosen += np.flatnonzero(jump > 1e3 * expected + 1e-7 * (not system.derivatives.exact))[:_MOST_PROBES].tolist()
    return chosen


def _check_second_derivatives(system: KKTSystem, point: Point, nearby: Linearization) -> Curvature:
    """Look for descent by clearing convex players at once, and taking a close look at the others."""
    n, z = system.variables, point.z
    if n <= 50 and _plainly_convex(system, nearby.matrix, None):
        return Curvature(True)
    margin = 1e-7 * (1e-3 + np.abs(z[:n]))
    on_bound = np.minimum(z - system.lower, system.upper - z)[:n] <= margin
    firm = np.abs(point.value[:n]) > nearby.magnitudes.dot(pad(margin, nearby.matrix.shape[0]))[:n]
    movable = ~(on_bound & firm) & (system.lower[:n] < system.upper[:n])
    if not movable.any() or _plainly_convex(system, nearby.matrix, movable):
        return Curvature(True)
    blocks = own_blocks(system, nearby.matrix)
    if blocks is None:
        return Curvature(None)
    binding = system.pricing.equality | (z[n:] > 1e-7 * np.abs(point.value[n:]) + 1e-12 * z[n:].max(initial=0))
    suspects = blocks.suspects(movable, binding)
    if len(suspects) and not system.affine and nearby.z is not z:
        return _check_second_derivatives(system, point, system.linearization(point))
    undecided = len(suspects) > _MOST_BLOCKS
    for player in suspects[:_MOST_BLOCKS]:
        own = np.arange(*system.model.offsets[player : player + 2])
        if movable[own].sum() > _LARGEST_BLOCK:
            undecided = True
            continue
        for free in (movable, movable & ~on_bound) if (movable & on_bound)[own].any() else (movable,):
            for direction in _descent_directions(blocks, player, own[free[own]], binding):
                if better := _gain_along(system, point, player, direction):
                    return Curvature(False, player, better)
    return Curvature(None if undecided else True)


def _plainly_convex(system: KKTSystem, matrix: Matrix, movable: Mask | None) -> bool:
    """The common case in a small game, at the price of one Cholesky factorization."""
    if not isinstance(matrix, np.ndarray):
        return False
    owner = system.model.owner
    block = np.multiply(matrix[: len(owner), : len(owner)], owner[:, None] == owner, order="C")
    if movable is not None:
        block = block.compress(movable, 0).compress(movable, 1)
    diagonal = block.ravel()[:: len(block) + 1]
    diagonal += _FLAT * diagonal + 1e-300  # so that linear costs pass
    return bool(dpotrf(block.T, overwrite_a=True, clean=False)[1] == 0)


def _descent_directions(blocks: OwnBlocks, player: int, free: Indices, binding: Mask) -> list[Vector]:
    """Directions of negative curvature that keep the player's binding constraints, to first order."""
    if not len(free):
        return []
    hessian, normals = blocks.of(player, free, binding)
    normals = normals[normals.any(axis=1)]
    if len(free) == 1 and (len(normals) or hessian[0, 0] >= 0):
        return []
    units = 1 / np.sqrt(np.abs(hessian).max(axis=1).clip(1e-12 * np.abs(hessian).max() + 1e-300))
    normals = normals * units
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    basis = linalg.null_space(normals, 1e-9) if len(normals) else np.eye(len(free))
    if not basis.size:
        return []
    values, vectors = np.linalg.eigh(basis.T @ (hessian * units * units[:, None]) @ basis)
    moves = list((basis @ vectors[:, values < -1e3 * _FLAT][:, :3]).T * units)
    if moves and not len(normals):
        # On a bound only one sign is open, which an eigenvector may not respect.
        moves += list(np.eye(len(free))[hessian.diagonal() < 0][:3])
    directions = np.zeros((len(moves), blocks.hessian.shape[0]))
    directions[:, free] = np.reshape(moves, (len(moves), len(free)))
    return list(directions)


def _gain_along(
    system: KKTSystem, point: Point, player: int, direction: Vector, travelled: float = 0.0
) -> Point | None:
    """A nearby point on either side where the player's Lagrangian is really lower, if there is one."""
    n, felt = system.variables, system.pricing.felt_by(player)
    prices = felt * point.multipliers
    unpriced = (felt != 0) & (prices <= 1e-9 * np.abs(prices).max(initial=0)) & ~system.pricing.equality
    size = np.abs(point.x[direction != 0]).max() + 1
    step = np.concatenate([direction * size / np.abs(direction).max(), np.zeros(system.size - n)])
    # A long step may have jumped over a valley on to a plateau, so look back as far as the start too.
    for length in (1e-1, 1e-2, 1e-3, 1e-5, travelled / size):
        gains = {}
        for signed in (length, -length):
            trial = system.point(system.clip(point.z + signed * step))
            gain = point.costs[player] - trial.costs[player] + prices @ (point.violations - trial.violations)
            # What the leftover gradient explains is no sign of a saddle.
            moved = trial.x - point.x
            noise = 1e-13 * (abs(point.costs[player]) + np.abs(prices) @ np.abs(system.pricing.limit))
            noise += 10 * np.abs(point.stationarity) @ np.abs(moved)
            allowed = (trial.violations <= np.maximum(point.violations, 0))[unpriced].all()
            tangent = np.allclose(moved, signed * step[:n], rtol=1e-6, atol=1e-9 * length * size)
            if trial.finite and gain > noise and allowed and tangent:
                gains[trial] = gain
        if gains:
            return _farther(system, point, max(gains, key=gains.__getitem__), player, prices)
    return None


def _farther(system: KKTSystem, point: Point, better: Point, player: int, prices: Vector) -> Point:
    """Go on while the player gains, so that the next solve is not drawn straight back."""
    for _ in range(6):
        trial = system.point(system.clip(2 * better.z - point.z))
        gain = better.costs[player] - trial.costs[player] + prices @ (better.violations - trial.violations)
        if not (trial.finite and gain > 0):
            break
        better = trial
    return better
