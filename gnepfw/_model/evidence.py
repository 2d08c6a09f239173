"""Evidence that a result from elsewhere, a worker or a file, is of this very game.

Functions cannot be compared, but their values can, entry by entry so that no large one hides a small one.
Checkpoints store all this: the points and digests are part of their format.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Vector
from .model import Model
from .naming import text_of
from .scope import FunctionError

# Relative: the point itself, its slopes on either side, and its curvature and surroundings.
_REACHES = (0.0, 1e-3, -1e-3, 0.3, -0.3)
# Another machine may differ in the last digits: of a value, and of the terms that cancel in it.
_OF_VALUE, _OF_SPREAD = 1e-12, 1e-9
_KEPT_BITS = 40  # of a bound or limit, for the same reason


def fixed_data(model: Model) -> dict[str, str]:
    """A digest of everything but the functions, under the words for it."""
    data = {"the layout": digest([[name, shape] for name, (_, _, shape) in model.places.items()])}
    if model.naming.sets or model.naming.chosen_by:
        sets = {name: list(map(text_of, labels)) for name, labels in model.naming.sets.items()}
        data["a set or an owner"] = digest([sets, [model.positions(name).tolist() for name in model.naming.chosen_by]])
    for name, block in model.players.items():
        data[f"a bound of player {name!r}"] = _digest_numbers(block.player.lower, block.player.upper)
        data[f"the sense of {block.label}"] = digest([bool(block.player.maximize), block.player.count])
    for held in model.constraints.values():
        data[f"a limit of {held.label}"] = _digest_numbers(model.row_lower[held.rows], model.row_upper[held.rows])
        data[f"whom {held.label} binds"] = digest([held.constraint.players, held.constraint.each])
    return data


def changed_data(mine: Mapping[str, str], theirs: Mapping[str, str]) -> str | None:
    """The first difference between two results of `fixed_data`."""
    return next((what for what in {**mine, **theirs} if mine.get(what) != theirs.get(what)), None)


def all_values(model: Model, x: Vector, parameters: Vector) -> Vector:
    """All costs, rows, conditions and moving limits."""
    scope, others = model.scope(x, parameters), [*model.conditions.values(), *model.limits.outputs]
    try:
        return np.concatenate([model.costs(scope), model.rows(scope), model.outputs(scope, others)])
    except FunctionError:  # the solve never came here, so the function need not work here
        count = model.player_count + len(model.row_lower) + sum(math.prod(output.shape) for output in others)
        return np.full(count, np.nan)


def values_around(model: Model, x: Vector, parameters: Vector) -> Vector:
    """`all_values` at x and at fixed places around it; NaN where undefined."""
    model, turns = model.at(parameters), np.sin(np.arange(1.0, model.size + 1) ** 2)
    with np.errstate(all="ignore"):
        direction = np.minimum(1 + np.abs(x), model.upper - model.lower) * (turns + np.sign(turns)) / 2
        points = (x + np.outer(_REACHES, direction)).clip(model.lower, model.upper)
        values = np.array([all_values(model, point, parameters) for point in points])
    return np.where(np.isfinite(values), values, np.nan)


def changed_function(model: Model, x: Vector, parameters: Vector, claimed: Any) -> str | None:
    """The first function whose `values_around` are not the claimed ones."""
    mine = values_around(model, x, parameters)
    theirs = np.array(claimed, float).reshape(mine.shape)
    spread = np.abs(mine - mine[0])
    # Each point answers for its own spread, or a steep rise far off would hide a change close by.
    allowed = _OF_VALUE * np.abs(mine) + _OF_SPREAD * np.fmax(np.fmax(spread, np.fmax(spread[1], spread[2])), 0)
    differs = ((np.abs(mine - theirs) > allowed) | (np.isnan(mine) != np.isnan(theirs))).any(axis=0)
    return function_label(model, int(differs.argmax())) if differs.any() else None


def function_label(model: Model, entry: int) -> str:
    """Of the function behind an entry of `all_values`."""
    counts = [(block.label, block.player.count) for block in model.players.values()]
    counts += [(block.label, math.prod(block.shape)) for block in model.constraints.values()]
    counts += [(item.label, math.prod(item.shape)) for item in (*model.conditions.values(), *model.limits.outputs)]
    return counts[int(np.cumsum([count for _, count in counts]).searchsorted(entry, "right"))][0]


def digest(data: Any) -> str:
    return _hash(json.dumps(data, sort_keys=True).encode())


def _digest_numbers(*arrays: Vector) -> str:
    fractions, exponents = np.frexp(np.concatenate([np.ravel(array) for array in arrays]).astype(float))
    exponents[np.isinf(fractions)] = 0  # C leaves it open
    with np.errstate(over="ignore"):
        rounded = np.ldexp(np.round(np.ldexp(fractions, _KEPT_BITS)), exponents - _KEPT_BITS) + 0.0
    return _hash(rounded.astype("<f8").tobytes())


def _hash(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()
