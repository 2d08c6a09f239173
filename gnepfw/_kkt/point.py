"""A primal-dual point with the KKT function evaluated there."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._types import Vector, largest

if TYPE_CHECKING:
    from .system import KKTSystem


class Point:
    """z = (x, multipliers) and `value` = H(z) = (F, -G). Made by the core; treat it as read-only."""

    __slots__ = ("_residual", "_system", "bound_multipliers", "costs", "finite", "value", "z")

    def __init__(self, system: KKTSystem, z: Vector, value: Vector, costs: Vector) -> None:
        self._system = system
        self._residual: float | None = None
        self.z = z
        self.value = value
        self.costs = costs
        self.finite = math.isfinite(value.dot(value) + costs.dot(costs))
        # The search's estimate for each variable: positive at a lower bound, negative at an upper one.
        self.bound_multipliers: Vector | None = None

    @property
    def x(self) -> Vector:
        return self.z[: self._system.variables]

    @property
    def multipliers(self) -> Vector:
        return self.z[self._system.variables :]

    @property
    def stationarity(self) -> Vector:
        """F: the players' Lagrangian gradients, without the terms for bounds."""
        return self.value[: self._system.variables]

    @property
    def violations(self) -> Vector:
        """G: one entry a multiplier, positive where its constraint is broken."""
        return -self.value[self._system.variables :]

    @property
    def residual(self) -> float:
        """The largest error in stationarity, feasibility and complementarity; infinite if not finite."""
        if self._residual is None:
            errors = self._system.errors(self.z, self.value)
            self._residual = largest(errors) if self.finite else math.inf
        return self._residual
