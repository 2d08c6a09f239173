"""One player's own problem, solved by SciPy from the model's NumPy functions alone."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._types import Indices, Vector
from .model import Model, irregular

_HUGE = 1e12


class Response(NamedTuple):
    """The best feasible move seen and its cost. `converged` says whether any search ended at an optimum."""

    move: Vector | None
    cost: float
    converged: bool


class OwnProblem:
    """The rivals stay at `x`. SciPy sees it in units in which variables, cost and constraints are about 1."""

    def __init__(
        self,
        model: Model,
        parameters: Vector,
        x: Vector,
        player: int,
        leeway: Vector | None = None,
        strict: bool = False,
    ) -> None:
        """`leeway` widens each constraint row, so that an x that is feasible only to rounding counts.

        `strict` measures each variable by its own size alone: right for judging, but timid for searching.
        """
        self._model, self._parameters, self._x, self._player = model, parameters, x, player
        self._own = own = slice(model.offsets[player], model.offsets[player + 1])
        self._blocks = list(model.constraints.values())
        self._lower, self._upper = model.lower[own], model.upper[own]
        self.here = x[own].clip(self._lower, self._upper)
        self.sizes = (own_sizes if strict else _search_sizes)(model, x)[own]
        self.cost, rows = self._values(self.here)
        nearby = [self._values(move) for move in self._nearby()]
        self.cost_size = max(_spread(np.array([cost for cost, _ in nearby]) - self.cost).item(), self._stake())
        row_sizes = _spread(np.array([values for _, values in nearby]) - rows)
        self._rows = self._binding_rows((row_sizes > 0).nonzero()[0])
        self._blocks = list({model.constraint_of(row).label: model.constraint_of(row) for row in self._rows}.values())
        self._row_sizes = row_sizes[self._rows]
        self._low, self._high = model.row_lower[self._rows], model.row_upper[self._rows]
        self._leeway = 0.0 if leeway is None else leeway[self._rows]
        self._is_equality = self._low == self._high
        self._best: tuple[float, Vector | None] = (np.inf, None)
        self._seen: dict[bytes, tuple[float, Vector, Vector]] = {}

    def solve(self, starts: int, random: np.random.Generator, *, insist: bool = False) -> Response:
        """Search from x, from just beside it (a saddle holds a search that starts on it), and from afar.

        With `insist`, a slower method takes over if no search converges.
        """
        converged = False
        for reach in (0.0, 0.05, *(3.0**power for power in range(starts))):
            low = np.maximum(self._lower, self.here - reach * self.sizes)
            high = np.minimum(self._upper, self.here + reach * self.sizes)
            start = random.uniform(low, high)
            for point in (start, low + high - start) if reach else (start,):
                converged |= self._descend(point, "SLSQP")
        for corner in (self._lower, self._upper):
            self._scaled(np.where(np.isfinite(corner), corner, self.here) / self.sizes)
        if insist and not converged:
            converged = self._descend(self.here, "COBYQA")
        return Response(self._best[1], self._best[0], converged)

    def confirm(self, found: Response, descend: bool) -> Response:
        """Hold another search's response to this problem's tolerances. With `descend`, search from it and x."""
        converged = found.converged
        for start in (self.here, found.move):
            if start is not None:
                self._scaled(start / self.sizes)
                if descend:
                    converged |= self._descend(start, "SLSQP")
        return Response(self._best[1], self._best[0], converged)

    def broken_rows(self, move: Vector | None) -> Indices:
        """The rows that bind the player and do not hold after the move, whether or not it can move them."""
        rows, model = self._values(self.here if move is None else move, everything=True)[1], self._model
        broken = np.maximum(model.row_lower - rows, rows - model.row_upper) > 1e-6 * (1 + np.abs(rows))
        return np.flatnonzero(broken & (self._others | np.isin(np.arange(len(rows)), self._rows)))

    def _nearby(self) -> Iterator[Vector]:
        for salt, reach in enumerate((0.3, -0.3, 0.03, -0.03)):
            step = reach * self.sizes * irregular(len(self.here), salt)
            yield (self.here + step).clip(self._lower, self._upper)

    def _stake(self) -> float:
        """What the player's own moves would be worth if its rivals moved a little.

        A player who mixes strategies, or clears a market, is indifferent at x itself.
        """
        model, x = self._model, self._x
        self._x = (x + 0.03 * own_sizes(model, x) * (2 * irregular(len(x), 7) - 1.3)).clip(model.lower, model.upper)
        costs = np.array([self._values(move)[0] for move in (self.here, *self._nearby())])
        self._x = x
        return _spread(costs[1:] - costs[0]).item()

    def _binding_rows(self, moved: Indices) -> Indices:
        """Of the rows that the player can move, those that bind it."""
        block, binds = self._model.block_of(self._player), np.zeros(len(self._model.row_lower), bool)
        for item in self._model.constraints.values():
            if item.constraint.each == block.player.name:
                binds[item.rows].reshape(block.player.count, -1)[self._player - block.members.start] = True
            elif item.constraint.each is None:
                binds[item.rows] = item.constraint.players is None or block.player.name in item.constraint.players
        self._others = binds.copy()
        self._others[moved] = False
        return moved[binds[moved]]

    def _values(self, move: Vector, everything: bool = False) -> tuple[float, Vector]:
        model, x = self._model, self._x.copy()
        x[self._own] = move
        scope = model.scope(x, self._parameters)
        cost = float(model.costs(scope, [model.block_of(self._player)])[self._player])
        return cost, model.rows(scope, None if everything else self._blocks)

    def _scaled(self, scaled: Vector) -> tuple[float, Vector, Vector]:
        """The cost, the inequalities (>= 0) and the equalities. Every feasible point seen is a candidate."""
        key = scaled.tobytes()
        if key not in self._seen:
            move = (scaled * self.sizes).clip(self._lower, self._upper)
            cost, rows = self._values(move)
            rows = rows[self._rows]
            room = np.array([rows - self._low, self._high - rows]) / self._row_sizes
            allowed = self._leeway / self._row_sizes + 1e-9
            if cost < self._best[0] and (room >= -allowed).all() and self._others_hold(move):
                self._best = (cost, move)
            inequalities = (room + allowed - 1e-9)[np.isfinite([self._low, self._high]) & ~self._is_equality]
            relative = (cost - (self.cost if np.isfinite(self.cost) else 0.0)) / (self.cost_size or 1.0)
            self._seen[key] = (
                max(relative, -_HUGE) if relative < _HUGE else _HUGE,
                np.nan_to_num(inequalities, nan=-_HUGE),
                np.nan_to_num(room[0][self._is_equality], nan=_HUGE),
            )
        return self._seen[key]

    def _others_hold(self, move: Vector) -> bool:
        """Rows that looked constant near x may still bind farther off."""
        if (np.abs(move - self.here) <= 0.03 * self.sizes).all() or not self._others.any():
            return True
        there, here = (self._values(point, True)[1][self._others] for point in (move, self.here))
        lower, upper = self._model.row_lower[self._others], self._model.row_upper[self._others]
        return bool(((there >= np.minimum(lower, here)) & (there <= np.maximum(upper, here))).all())

    def _descend(self, start: Vector, method: str) -> bool:
        self._seen.clear()
        first = self._scaled(start / self.sizes)
        if first[0] >= _HUGE:
            return False
        if (self._lower == self._upper).all():
            return True
        constraints = [
            {"type": kind, "fun": lambda scaled, part=part: self._scaled(scaled)[part]}
            for kind, part in (("ineq", 1), ("eq", 2))
            if np.size(first[part])
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = optimize.minimize(
                lambda scaled: self._scaled(scaled)[0],
                start / self.sizes,
                method=method,
                bounds=optimize.Bounds(self._lower / self.sizes, self._upper / self.sizes),
                constraints=constraints,
                options={"ftol": 1e-12, "maxiter": 200} if method == "SLSQP" else {"maxfev": 2000},
            )
        # A search that ends somewhere worse than x has not examined x.
        return bool(result.success and (result.fun <= 1e-5 or not np.isfinite(self.cost)) and abs(result.fun) < _HUGE)


def own_sizes(model: Model, x: Vector) -> Vector:
    """Each variable's own size. Values below 1e-6 count as zero, and say nothing of its units."""
    widths = model.upper - model.lower
    return np.minimum(np.where(np.abs(x) > 1e-6, np.abs(x), 1e-2), np.where(widths > 0, widths, 1.0))


def _search_sizes(model: Model, x: Vector) -> Vector:
    """How far each variable can sensibly move: its own size, or near zero that of its player's others."""
    largest = np.maximum.reduceat(np.abs(x), model.offsets[:-1])[model.owner]
    sizes = np.where(np.abs(x) > 1e-4 * largest, np.maximum(np.abs(x), 0.1 * largest), largest)
    widths = model.upper - model.lower
    return np.minimum(np.where(sizes > 1e-6, sizes, 1.0), np.where(widths > 0, widths, 1.0))


def _spread(changes: Vector) -> Vector:
    result: Vector = np.where(np.isfinite(changes), np.abs(changes), 0.0).max(axis=0)
    return result
