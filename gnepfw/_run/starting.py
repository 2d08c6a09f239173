"""The first point of a solve."""

from __future__ import annotations

from collections.abc import Container
from functools import partial
from typing import Any

import numpy as np

from .._kkt.bordered import pad
from .._kkt.poles import Side
from .._kkt.system import KKTSystem
from .._loop import named
from .._model.evidence import all_values
from .._model.labels import positions
from .._model.naming import Naming, text_of
from .._model.problem import Problem
from .._types import Vector
from .solution import Solution


def plain_start(x0: Any, problem: Problem) -> Any:
    """`x0` without its multipliers. A solution is matched by name, unless no name fits."""
    if not isinstance(x0, Solution):
        return x0
    description = problem.describe()
    names = {name for player in description.players for name in player.variables or [player.name]}
    names |= {condition.name for condition in description.conditions}
    return _by_label(x0, x0.decisions, names, description.naming) or x0.x


def saved_parameters(solution: Solution, problem: Problem) -> dict[str, Any]:
    """Those that the problem has too."""
    description = problem.describe()
    return _by_label(solution, solution.parameters, description.parameters, description.naming)


def _by_label(solution: Solution, values: dict[str, Any], names: Container[str], naming: Naming) -> dict[str, Any]:
    """The values of these names, in the order of the game's sets where those hold the solution's labels."""
    known = {name: value for name, value in values.items() if name in names}
    for name, value in known.items():
        axes = zip(solution._naming.values.get(name, ()), naming.values.get(name, ()), strict=False)
        for axis, (mine, theirs) in enumerate(axes):
            if isinstance(mine, str) and isinstance(theirs, str):
                given, wanted = (tuple(map(text_of, s)) for s in (solution._naming.sets[mine], naming.sets[theirs]))
                if given != wanted and sorted(given) == sorted(wanted):
                    value = known[name] = np.take(value, positions(given, wanted, name), axis)
    return known


def is_stranded(system: KKTSystem, x: Vector, earlier: KKTSystem | Solution) -> bool:
    """Whether an earlier answer now lies beyond a pole, as a flow does when its link's capacity is cut."""
    if isinstance(earlier, Solution) and earlier._origin and earlier._origin.system.derivatives is system.derivatives:
        earlier = earlier._origin.system
    if isinstance(earlier, KKTSystem) and earlier.has_crossed:
        return True
    model = system.model
    with np.errstate(all="ignore"):
        if not len(system.divisors(x)):
            return False
        before = earlier.parameters if isinstance(earlier, KKTSystem) else _parameters_of(earlier, system)
        side = Side(partial(system.divisors, x), partial(all_values, model, x), model.player_count, before)
        return side.wall_before(system.parameters) is not None


def _parameters_of(solution: Solution, system: KKTSystem) -> Vector:
    """The system's own where the solution has none that fit."""
    model, parameters = system.model, system.parameters.copy()
    for name, value in _by_label(solution, solution.parameters, model.parameter_shapes, model.naming).items():
        if np.shape(value) == model.parameter_shapes[name]:
            parameters[model.positions(name)] = value
    return parameters


def start_vector(system: KKTSystem, x0: Any) -> tuple[Vector, bool]:
    """z inside the bounds, and whether its multipliers mean something."""
    if not isinstance(x0, Solution):
        return system.clip(pad(system.model.joint_vector(x0), system.size)), False
    if x0._origin is not None and x0._origin.system.derivatives is system.derivatives:
        return system.clip(x0._origin.point.z), True
    known = _by_label(x0, x0.decisions, system.model.unknowns, system.model.naming)
    x = system.model.joint_vector(known or x0.x)
    return system.clip(np.concatenate([x, named.multiplier_vector(system, x0.multipliers)])), True
