"""Each player's second-order condition: can it still gain at a KKT point, by leaving a maximum or saddle?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dpotrf

from .._types import Indices, Mask, Matrix, Vector
from .bordered import pad
from .own_blocks import OwnBlocks, own_blocks
from .point import Point
from .probing import MOST_PLAYERS, gain_along, gains_beyond_derivatives
from .system import KKTSystem, Linearization

_FLAT = 1e-9  # relative curvature that counts as none
_LARGEST_BLOCK = 1500  # variables of one player, for an eigenvalue problem


class Curvature(NamedTuple):
    """`holds` is None if the game was too large to tell. If False, `player` gains by moving to `better`."""

    holds: bool | None
    player: int = -1
    better: Point | None = None


def check_curvature(system: KKTSystem, point: Point, nearby: Linearization, start: Point) -> Curvature:
    complete, gains = _by_second_derivatives(system, point, nearby)
    if not (gains or system.affine):
        gains = gains_beyond_derivatives(system, point, nearby, start)
    if not gains:
        return Curvature(complete or None)
    # All who can gain move at once, or a crowd at a saddle would need an escape for each of them.
    player, first = next(iter(gains.items()))
    together = system.moved(point, np.sum([better.x - point.x for better in gains.values()], axis=0))
    return Curvature(False, player, together if together.finite else first)


def _by_second_derivatives(system: KKTSystem, point: Point, nearby: Linearization) -> tuple[bool, dict[int, Point]]:
    """Whether all players were checked, and the better moves found. Convex players are cleared at once."""
    n, z = system.variables, point.z
    if n <= 50 and _plainly_convex(system, nearby.matrix, None):
        return True, {}
    margin = 1e-7 * (1e-3 + np.abs(z[:n]))
    on_bound = np.minimum(z - system.lower, system.upper - z)[:n] <= margin
    firm = np.abs(point.value[:n]) > nearby.magnitudes.dot(pad(margin, nearby.matrix.shape[0]))[:n]
    movable = ~(on_bound & firm) & (system.lower[:n] < system.upper[:n])
    if not movable.any() or _plainly_convex(system, nearby.matrix, movable):
        return True, {}
    blocks = own_blocks(system, nearby.matrix)
    if blocks is None:
        return False, {}
    binding = system.pricing.equality | (z[n:] > 1e-7 * np.abs(point.value[n:]) + 1e-12 * z[n:].max(initial=0))
    suspects = blocks.suspects(movable, binding)
    if len(suspects) and not system.affine and nearby.z is not z:
        return _by_second_derivatives(system, point, system.linearization(point))
    complete, gains = len(suspects) <= MOST_PLAYERS, {}
    for player in suspects[:MOST_PLAYERS]:
        own = np.arange(*system.model.offsets[player : player + 2])
        if movable[own].sum() > _LARGEST_BLOCK:
            complete = False
            continue
        choices = (movable, movable & ~on_bound) if (movable & on_bound)[own].any() else (movable,)
        directions = (d for free in choices for d in _descent_directions(blocks, player, own[free[own]], binding))
        if better := next(filter(None, (gain_along(system, point, player, d) for d in directions)), None):
            gains[player] = better
    return complete, gains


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
