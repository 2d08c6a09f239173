"""A solution as a few sentences and tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._loop.record import Record
from .._model.naming import Naming, Over, text_of
from .layout import MOST_COLUMNS, MOST_IN_A_CELL, MOST_ROWS, Report, Table, shortened
from .prices import ROUNDING, SAME, price_range

_MOST_TABLES = 12  # of values by their labels; further ones are summarized

_GUARANTEES: dict[str | None, str] = {
    "global": "A global equilibrium: every player's problem is convex.",
    "local": "A local equilibrium: no player gains by a small move. `verify` tries large ones.",
    "stationary": "A stationary point: it is not known whether each player is at a minimum.",
}


def report(solution: Record) -> Report:
    count = solution.stats.iterations
    headline = f"{solution.name}: {solution.status} after {count} iteration{'s' * (count != 1)}"
    has_no_players = solution.success and not solution.objectives
    is_plain = solution.guarantee in ("global", "local") and ";" not in solution.message  # which would begin a caveat
    return Report(
        f"{headline}, residual {solution.residual:.1e}",
        "Every condition holds." if has_no_players else _GUARANTEES.get(solution.guarantee, ""),
        "" if is_plain else f"{solution.message[:1].upper()}{solution.message[1:]}.",
        *_values(solution),
        _binding(solution),
        Table(("worst condition", "residual"), [] if solution.success else list(solution.worst.items())),
        _made_with(solution.made_with),
    )


def _made_with(settings: dict[str, str]) -> str:
    others = ", ".join(f"{key} {value}" for key, value in settings.items() if key != "version")
    return f"By gnepfw {settings['version']}: {others}." if "version" in settings else ""


def _values(solution: Record) -> Iterator[Table]:
    """What fits is shown whole, and the rest by its range."""
    naming, objectives = solution._naming, solution.objectives
    is_small = sum(map(np.size, objectives.values())) <= MOST_ROWS
    # A player's only variable stands beside its objective, unless it has labels to show or too many entries.
    beside = [name for name in objectives if is_small and _fits_a_cell(solution, name)]
    variables = {name: value for name, value in solution.decisions.items() if name not in beside}
    large = {} if is_small else {f"objective of {name}": value for name, value in objectives.items()}
    if is_small:
        rows = [row if beside else row[::2] for row in _players(solution, beside)]
        yield Table(("player", "decision", "objective") if beside else ("player", "objective"), rows)
    grids: dict[Over, dict[str, Any]] = {}
    lists: dict[str, list[tuple[str, Any]]] = {"variable": [], "quantity": []}
    for kind, values in zip(lists, (variables, solution.quantities), strict=True):
        for name, value in values.items():
            over, shape = naming.values.get(name, np.shape(value)), np.shape(value)
            if not shape or (name not in naming.values and np.size(value) <= MOST_IN_A_CELL):
                lists[kind].append((name, value))
            elif _fits_a_table(shape) and len(grids) < _MOST_TABLES and (name in naming.values or kind == "variable"):
                grids.setdefault(over if len(shape) == 1 else (*over, name), {})[name] = value
            else:
                large[name] = value
    yield from (_grid(naming, over, values) for over, values in grids.items())
    yield from (shortened((kind, "value"), rows, len(rows)) for kind, rows in lists.items())
    summaries = ((name, np.size(v), *map(_tidy, (np.min(v), np.mean(v), np.max(v)))) for name, v in large.items())
    yield shortened(("summary of", "entries", "least", "mean", "greatest"), summaries, len(large))


def _fits_a_cell(solution: Record, name: str) -> bool:
    if name not in solution.decisions or name in solution._naming.chosen_by:
        return False
    own_axes = solution._naming.values.get(name, ())[np.ndim(solution.objectives[name]) :]
    entries = np.size(solution.decisions[name]) // np.size(solution.objectives[name])
    return entries <= MOST_IN_A_CELL and not any(isinstance(axis, str) for axis in own_axes)


def _fits_a_table(shape: tuple[int, ...]) -> bool:
    return len(shape) <= 2 and shape[0] <= MOST_ROWS and shape[1:] < (MOST_COLUMNS,) and 0 not in shape


def _players(solution: Record, beside: list[str]) -> Iterator[tuple[str, Any, float]]:
    naming = solution._naming
    for name, objectives in solution.objectives.items():
        decisions = solution.decisions[name] if name in beside else np.full(np.shape(objectives), None).tolist()
        labelled = naming.entries(name, naming.players.get(name, ()), objectives)
        for (label, objective), decision in zip(
            labelled, decisions if np.ndim(objectives) else [decisions], strict=True
        ):
            yield label, decision, _tidy(objective)


def _grid(naming: Naming, over: Over, values: Mapping[str, Any]) -> Table:
    """Vectors over one axis side by side, or one matrix."""
    (name, first), axis = next(iter(values.items())), over[0]
    if first.ndim == 1:
        headers, array = [axis if isinstance(axis, str) else "", *values], np.column_stack(list(values.values()))
    else:
        labels = naming.sets[over[1]] if isinstance(over[1], str) else range(first.shape[1])
        headers, array = [name, *map(text_of, labels)], first
    return Table(headers, [(naming.label(over, (i,)), *map(_tidy, row)) for i, row in enumerate(array)])


def _binding(solution: Record) -> Table:
    """Broken rows come first, then limits with a price, those without, and last the equalities."""
    ranked: list[tuple[int, str, Any]] = []
    for name, (value, lower, upper) in solution.constraints.items():
        margin, (least, most) = SAME * (1 + np.abs(value)), price_range(solution, name)
        rank = np.where(np.equal(lower, upper), 3, np.where(np.maximum(most, -least) > ROUNDING, 1, 2))
        rank = np.where((value > upper + margin) | (value < lower - margin), 0, rank)
        binds = (value >= upper - margin) | (value <= lower + margin)
        ranked += [(level, name, np.flatnonzero(binds & (rank == level))) for level in range(4)]
    ranked.sort(key=lambda found: found[0])
    rows = (_binding_row(solution, name, flat) for _, name, indices in ranked for flat in indices)
    title = "binding constraint" if solution.success else "binding or broken constraint"
    return shortened((title, "value", "", "limit", "price", "paid by"), rows, sum(len(found[2]) for found in ranked))


def _binding_row(solution: Record, name: str, flat: int) -> tuple[Any, ...]:
    shape, naming = np.shape(solution.constraints[name].value), solution._naming
    index: tuple[Any, ...] = np.unravel_index(flat, shape) if shape else ()
    value, lower, upper = (np.asarray(part)[index] for part in solution.constraints[name])
    relation, limit = (
        ("==", upper) if lower == upper else ("<=", upper) if upper - value < value - lower else (">=", lower)
    )
    value = limit if abs(value - limit) <= SAME * (1 + abs(value)) else value
    right = np.asarray(solution._right_sides[name])[index] if name in solution._right_sides else 0.0
    label = naming.entry(name, naming.constraints.get(name, ()), index)
    return label, _tidy(value + right), relation, _tidy(limit + right), *_prices(solution, name, index)


def _tidy(value: Any) -> float:
    return 0.0 if abs(value) < ROUNDING else float(value)


def _prices(solution: Record, name: str, index: tuple[Any, ...]) -> tuple[Any, str]:
    """One price if all players face the same or only one pays any, and otherwise each of them."""
    naming = solution._naming
    prices = {who: np.asarray(price)[(..., *index)] for who, price in solution.multipliers[name].items()}
    values = np.concatenate([np.zeros(0), *(np.ravel(price) for price in prices.values())])
    names = ", ".join(list(prices)[:MOST_IN_A_CELL]) + ", ..." * (len(prices) > MOST_IN_A_CELL)
    if len(values) and np.allclose(values, values[0], rtol=SAME, atol=ROUNDING):
        return _tidy(values[0]), names
    if np.count_nonzero(values) != 1:
        return values, names
    who, price = next((who, price) for who, price in prices.items() if price.any())
    member = tuple(np.flatnonzero(price)) if price.ndim else ()
    return _tidy(values.sum()), naming.entry(who, naming.players.get(who, ()), member)
