"""The linearized game at one point, in balanced units."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import PluginError
from .._kkt.bordered import pad
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._kkt.units import balance, value_and_gaps
from .._lcp.chain import Chain, Outcome
from .._lcp.interface import LCPRequest, LCPStatus
from .._lcp.reformulation import natural
from .._lcp.scaling import Scaling
from .._types import Vector, largest
from .globalizer import Direction, Globalizer


@dataclass(frozen=True, slots=True)
class Toolkit:
    """What every phase of one solve works with."""

    system: KKTSystem
    chain: Chain
    globalizer: Globalizer
    globalizer_name: str
    checkpoint: Callable[[], None]
    memory: dict[str, Any]

    def checked(self, outcome: Outcome) -> Outcome:
        if outcome.fault and not self.chain.automatic:
            raise PluginError(outcome.fault)
        return outcome


class Subproblem:
    """The LCP at a point. `solve` may be called again with another regularization."""

    __slots__ = ("_kit", "_plain", "distance", "lcp", "outcome", "point", "scaling", "units")

    outcome: Outcome  # of the last call of `solve`

    def __init__(self, kit: Toolkit, point: Point, scaling: Scaling | None = None) -> None:
        self._kit = kit
        self.point = point
        self._plain = kit.system.linearize(point)
        self.scaling = scaling or balance(kit.system, point)
        self.units = self.scaling.first(kit.system.size)
        self.lcp = lcp = self.scaling.apply(self._plain)
        self.distance = largest(np.abs(natural(lcp.q, -lcp.lower, lcp.upper)))

    def solve(self, regularization: Vector | float = 0.0, *, thorough: bool = False) -> Direction | None:
        """A positive regularization shortens the step, and lets it break the linearized constraints."""
        kit, lcp, size = self._kit, self.lcp, self._kit.system.size
        if not isinstance(regularization, float) or regularization:
            diagonal = pad(np.full(size, regularization), lcp.size)
            added = sparse.diags_array(diagonal, format="csc") if lcp.is_sparse else np.diag(diagonal)
            lcp = replace(lcp, M=lcp.M + added)
        # Corrections follow an automatic solve of a nonlinear game, so six digits are enough there.
        accuracy = 1e-6 if kit.chain.automatic and not kit.system.affine else 1e-12
        tol = min(max(accuracy * self.distance, 1e-14), 0.01 * self.distance) + 1e-300
        request = LCPRequest(tol, np.zeros(lcp.size), kit.checkpoint, thorough)
        outcome = self.outcome = kit.checked(kit.chain.solve(lcp, request))
        return self.direction(outcome.z) if outcome.status is LCPStatus.SOLVED else None

    def direction(self, scaled: Vector) -> Direction:
        system, plain, size = self._kit.system, self._plain, self._kit.system.size
        step = scaled * self.scaling.columns
        predicted = (plain.M.dot(step) + plain.q)[:size]
        target = self.point.z + step[:size]
        np.putmask(target, (scaled <= self.lcp.lower)[:size], system.lower)
        np.putmask(target, (scaled >= self.lcp.upper)[:size], system.upper)
        return Direction(step[:size], system.clip(target), predicted)


def scaled_error(system: KKTSystem, point: Point, units: Scaling) -> float:
    """The length of the natural residual in the given units; infinite where the model is undefined."""
    if not point.finite:
        return np.inf
    residual = natural(*value_and_gaps(system, point, units))
    return math.sqrt(residual.dot(residual))
