"""A solution as a few sentences and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._loop.record import Record
from .layout import Report, Table, entries, entry_label, shortened

_BINDING = 1e-6  # relative: ten times the default tolerance, and the last of the six digits shown
_ROUNDING = 1e-11  # a value or price below this is shown as the zero that it stands for
_MOST_NAMES = 6  # as many as a cell shows of an array

_GUARANTEES: dict[str | None, str] = {
    "global": "A global equilibrium: every player's problem is convex.",
    "local": "A local equilibrium: no player gains by a small move. `verify` tries large ones.",
    "stationary": "A stationary point: it is not known whether each player is at a minimum.",
}


def report(solution: Record) -> Report:
    count = solution.stats.iterations
    headline = f"{solution.name}: {solution.status} after {count} iteration{'s' * (count != 1)}"
    players = sum(np.size(value) for value in solution.objectives.values())
    return Report(
        f"{headline}, residual {solution.residual:.1e}",
        _GUARANTEES.get(solution.guarantee, ""),
        "" if solution.guarantee in ("global", "local") else f"{solution.message[:1].upper()}{solution.message[1:]}.",
        shortened(("player", "decision", "objective"), _players(solution), players),
        shortened(("quantity", "value"), solution.quantities.items(), len(solution.quantities)),
        _binding(solution),
        Table(("worst condition", "residual"), [] if solution.success else list(solution.worst.items())),
        _made_with(solution.made_with),
    )


def _made_with(settings: dict[str, str]) -> str:
    others = ", ".join(f"{key} {value}" for key, value in settings.items() if key != "version")
    return f"By gnepfw {settings['version']}: {others}." if "version" in settings else ""


def _players(solution: Record) -> Iterator[tuple[str, Any, float]]:
    for name, objectives in solution.objectives.items():
        decisions = solution.decisions[name] if np.ndim(objectives) else [solution.decisions[name]]
        for (label, objective), decision in zip(entries(name, objectives), decisions, strict=True):
            yield label, decision, objective


def _binding(solution: Record) -> Table:
    found = {}
    for name, (value, lower, upper) in solution.constraints.items():
        margin = _BINDING * (1 + np.abs(value))
        found[name] = np.flatnonzero((value >= upper - margin) | (value <= lower + margin))

    def rows() -> Iterator[tuple[str, float, Any, str]]:
        for name, indices in found.items():
            value = solution.constraints[name].value
            for flat in indices:
                index: tuple[Any, ...] = np.unravel_index(flat, np.shape(value)) if np.ndim(value) else ()
                prices = {who: np.asarray(price)[(..., *index)] for who, price in solution.multipliers[name].items()}
                yield entry_label(name, index), _tidy(np.asarray(value)[index]), *_prices(prices)

    title = "binding constraint" if solution.success else "binding or broken constraint"
    return shortened((title, "value", "price", "paid by"), rows(), sum(map(len, found.values())))


def _tidy(value: Any) -> float:
    return 0.0 if abs(value) < _ROUNDING else float(value)


def _prices(prices: dict[str, Any]) -> tuple[Any, str]:
    """One price if all players face the same, and otherwise each of them."""
    values = np.concatenate([np.zeros(0), *(np.ravel(price) for price in prices.values())])
    names = ", ".join(list(prices)[:_MOST_NAMES]) + ", ..." * (len(prices) > _MOST_NAMES)
    if len(values) and np.allclose(values, values[0], rtol=_BINDING, atol=_ROUNDING):
        return _tidy(values[0]), names
    return values, names
