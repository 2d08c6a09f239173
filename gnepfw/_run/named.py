"""Between the solver's flat vectors and values by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._kkt.system import KKTSystem
from .._model.model import ConstraintBlock, Model
from .._types import Indices, Vector


class ConstraintValue(NamedTuple):
    """A constraint's function at the solution, and its limits."""

    value: Any
    lower: Any
    upper: Any


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    """A float for a scalar, and otherwise a new array."""
    array = np.array(values, float).reshape(shape)
    return array if shape else float(array)


def decisions(model: Model, x: Vector) -> dict[str, Any]:
    return {name: shaped(x[block.variables], block.player.shape) for name, block in model.players.items()}


def objectives(model: Model, costs: Vector) -> dict[str, Any]:
    values = costs * model.senses + 0.0
    return {
        name: shaped(values[block.members], block.player.shape[: block.player.family])
        for name, block in model.players.items()
    }


def parameters(model: Model, vector: Vector) -> dict[str, Any]:
    return {name: shaped(vector[model.places[name][1]], model.places[name][2]) for name in model.parameter_names}


def constraints(model: Model, rows: Vector) -> dict[str, ConstraintValue]:
    return {
        name: ConstraintValue(*(shaped(v[block.rows], block.shape) for v in (rows, model.row_lower, model.row_upper)))
        for name, block in model.constraints.items()
    }


def multipliers(system: KKTSystem, values: Vector) -> dict[str, dict[str, Any]]:
    """By constraint, then by player. A family's array has one more axis in front, except under `each`."""
    model, pricing = system.model, system.pricing
    signed = values * _reported_signs(system)
    result: dict[str, dict[str, Any]] = {}
    for name, block in model.constraints.items():
        own = _entries(system, block)
        rows, holders = pricing.row[own] - block.rows.start, pricing.holder[own]
        width = block.rows.stop - block.rows.start
        by_row = shaped(np.bincount(rows, signed[own], width), block.shape)
        if block.constraint.each is not None:
            result[name] = {block.constraint.each: by_row}
            continue
        members = pricing.readers[name] if name in model.common else holders
        result[name] = {}
        for player in block.constraint.players or model.names_of(members):
            holder = model.players[player]
            shape = holder.player.shape[: holder.player.family] + block.shape
            if name not in model.common:
                mine = (holders >= holder.members.start) & (holders < holder.members.stop)
                slots = (holders[mine] - holder.members.start) * width + rows[mine]
                value = shaped(np.bincount(slots, signed[own][mine], holder.player.count * width), shape)
            else:
                felt = pricing.weights[holders[0] - model.player_count, holder.members] if len(own) else np.ones(1)
                equal = holder.player.family and (felt == felt[0]).all()
                # One price for a large family is shown many times but stored once.
                value = np.broadcast_to(felt[0] * by_row, shape) if equal else shaped(np.outer(felt, by_row), shape)
            result[name][player] = value
    return result


def multiplier_vector(system: KKTSystem, named: Mapping[str, Mapping[str, Any]]) -> Vector:
    """The reverse of `multipliers`, as far as names and shapes fit; the rest are zero."""
    model, pricing = system.model, system.pricing
    values = np.zeros(len(pricing))
    for name, block in model.constraints.items():
        own = _entries(system, block)
        rows, holders = pricing.row[own] - block.rows.start, pricing.holder[own]
        for player, saved in named.get(name, {}).items():
            holder = model.players.get(player)
            count = 1 if holder is None or block.constraint.each else holder.player.count
            if holder is None or np.size(saved) != count * (block.rows.stop - block.rows.start) or not len(own):
                continue
            table = np.reshape(saved, (count, -1))
            if block.constraint.each is not None:
                values[own] = table[0, rows]
            elif name in model.common:
                felt = pricing.weights[holders[0] - model.player_count, holder.members.start]
                values[own] = table[0, rows] / felt if felt else values[own]
            else:
                mine = (holders >= holder.members.start) & (holders < holder.members.stop)
                values[own[mine]] = table[holders[mine] - holder.members.start, rows[mine]]
    return np.maximum(np.nan_to_num(values * _reported_signs(system)), system.lower[model.size :])


def condition_name(system: KKTSystem, index: int, value: float) -> str:
    """What entry `index` of the KKT system demands, given its value."""
    model = system.model
    if index < model.size:
        return f"optimality of {model.variable_name(index)}"
    k = index - model.size
    broken = value < 0 or system.pricing.equality[k]
    return f"{'feasibility' if broken else 'complementarity'} of {model.row_name(system.pricing.row[k])}"


def _entries(system: KKTSystem, block: ConstraintBlock) -> Indices:
    return ((system.pricing.row >= block.rows.start) & (system.pricing.row < block.rows.stop)).nonzero()[0]


def _reported_signs(system: KKTSystem) -> Vector:
    """A one-sided row's price is nonnegative. A two-sided row's is negative at its lower limit."""
    return np.where(np.isfinite(system.model.row_upper[system.pricing.row]), system.pricing.sign, 1.0)
