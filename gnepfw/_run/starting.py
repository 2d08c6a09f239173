"""The first point of a solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kkt.system import KKTSystem
from .._loop import named
from .._model.problem import Problem
from .._types import Vector
from .solution import Solution


def plain_start(x0: Any, problem: Problem) -> Any:
    """`x0` without its multipliers. A solution is matched by name, unless no name fits."""
    if not isinstance(x0, Solution):
        return x0
    names = {player.name for player in problem.describe().players}
    return {name: value for name, value in x0.decisions.items() if name in names} or x0.x


def start_vector(system: KKTSystem, x0: Any) -> tuple[Vector, bool]:
    """z inside the bounds, and whether its multipliers mean something."""
    if not isinstance(x0, Solution):
        return system.clip(np.concatenate([system.model.joint_vector(x0), np.zeros(len(system.pricing))])), False
    if x0._origin is not None and x0._origin.system.derivatives is system.derivatives:
        return x0._origin.point.z.copy(), True
    known = {name: value for name, value in x0.decisions.items() if name in system.model.players}
    x = system.model.joint_vector(known or x0.x)
    return system.clip(np.concatenate([x, named.multiplier_vector(system, x0.multipliers)])), True
