"""One player's own problem, by the model's NumPy functions alone: which moves are allowed, and which gains count."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._kkt.poles import Side
from .._model.model import Model, irregular
from .._model.samples import scattered
from .._model.scope import Scope
from .._types import Indices, Mask, Vector

# A variable near zero says nothing of its units, and is taken to be this share of an ordinary one.
SMALLEST_SIZE = 1e-2
_ZERO = 1e-6  # a value below this share of an ordinary one is what a solver leaves of zero
NEARBY = 0.3  # in sizes: far enough to show how a function varies, and too short to reach a pole at zero
_MOST_BORROWED = 10.0  # times a variable's own size: its player's others may be in quite different units
_FEASIBLE = 3e-8  # in sizes: how far outside a constraint a search that has converged may still end
_ROUNDING = 1e-13  # of a value: the rounding error of a sum of some hundred terms
_ERROR_IN_TOLS = 10  # a point that is right to `tol` must pass with room to spare
# An error explains only what grows with it: over so much wider an error, even a fourth root's change grows tenfold,
# and a jump's does not.
_WIDER, _SLOWEST_GROWTH = 1e4, 0.25
_PROBES = 4  # irregular moves that measure a variation; with one, its terms could cancel
# The cost's variation over this share of each size, times `_NOISE`, is the rounding error of its terms.
_SHORT, _NOISE = 1e-3, 1e-7


class OwnProblem:
    """The rivals stay at `x`. Searches `offer` their moves, and `best` is the cheapest that is allowed.

    leeway: widens each constraint row, so that an x that is feasible only to rounding counts.
    unit: the size of an ordinary variable, if that is below 1.
    divisors: of the model, at a joint vector. With them, no move counts that lies beyond a pole where the cost or a
        constraint changes its sign: there a delay of `1 / (capacity - flow)` would be the best thing of all.
    """

    def __init__(
        self,
        model: Model,
        parameters: Vector,
        x: Vector,
        player: int,
        leeway: Vector | float = 0.0,
        unit: float = 1.0,
        divisors: Callable[[Vector], Vector] | None = None,
    ) -> None:
        self.model, self.parameters, self.x, self.player = model, parameters, x, player
        self.own = own = slice(model.offsets[player], model.offsets[player + 1])
        self.lower, self.upper = model.lower[own], model.upper[own]
        self.here = x[own].clip(self.lower, self.upper)
        self._unit = unit
        self.sizes = sizes_of(self.here, self.upper - self.lower, unit)
        self.binds = _rows_that_bind(model, player)
        self.blocks = [block for block in model.constraints.values() if self.binds[block.rows].any()]
        self.row_lower, self.row_upper = model.row_lower - leeway, model.row_upper + leeway
        self.cost, self.rows = self.values(self.here)
        self.best: Vector | None = None
        self.best_cost = np.inf
        self.has_met_pole, self._divisors = False, divisors
        self._side = _side_of(self, divisors) if divisors else None
        self.offer(self.here)

    def joint(self, move: Vector, others: Vector | None = None) -> Vector:
        """The joint vector after this player's move, with the rivals at x unless `others` is given."""
        x = (self.x if others is None else others).copy()
        x[self.own] = move
        return x

    def values(self, move: Vector) -> tuple[float, Vector]:
        """The cost, and all rows. Those of constraints that do not bind the player are left at zero."""
        scope = self._scope(move, self.x)
        return self._cost_in(scope), self.model.rows(scope, self.blocks)

    def scaled(self, move: Vector, sizes: Vector) -> Vector:
        """A move as searches see it: from x, in the given units."""
        result: Vector = (move - self.here) / sizes
        return result

    def unscaled(self, scaled: Vector, sizes: Vector) -> Vector:
        result: Vector = (self.here + scaled * sizes).clip(self.lower, self.upper)
        return result

    def offer(self, move: Vector) -> float:
        """Keep the move if it is the best so far. Returns its cost, which is infinite if it is not allowed."""
        move = move.clip(self.lower, self.upper)
        for pole in self._side.poles_before(move) if self._side else ():
            if pole.attracts:
                self.offer(pole.before)
            elif pole.flips.any():
                self.has_met_pole = True
                return np.inf
        cost, rows = self.values(move)
        if np.isnan(cost) or self._broken(move, rows, excused=True).any():
            return np.inf
        if cost < self.best_cost:
            self.best, self.best_cost = move, cost
        return cost

    def is_best_beyond_pole(self) -> bool:
        """One at which nothing changes its sign, so that the far side may or may not be meant."""
        if self._divisors is None or self.best is None:
            return False
        return _side_of(self, self._divisors).wall_before(self.best) is not None

    def offer_corners(self) -> None:
        """A cost that curves downwards is least at a corner, which a search from x need not find."""
        for corner in (self.lower, self.upper):
            self.offer(np.where(np.isfinite(corner), corner, self.here))

    def broken_rows(self, move: Vector) -> Indices:
        """The rows that bind the player and do not hold after the move, whether or not it can move them."""
        return np.flatnonzero(self._broken(move, self.values(move)[1], excused=False))

    @cached_property
    def reach(self) -> Vector:
        return reach_of(self.here, self.upper - self.lower, np.array([0, len(self.here)]), self._unit)

    def variation(self, centre: Vector, sizes: Vector) -> tuple[float, Vector]:
        """How much the cost and each row change near a move."""
        cost, rows = self.values(centre)
        steps = (irregular(len(sizes)), scattered(len(sizes)))
        moves = [centre + sign * sizes * step for step in steps for sign in (1, -1)]
        changes = [self.values(move.clip(self.lower, self.upper)) for move in moves]
        costs, all_rows = np.array([c for c, _ in changes]), np.array([r for _, r in changes])
        return float(_largest_finite(costs - cost)), _largest_finite(all_rows - rows)

    def counts(self, tol: float, *, roughly: bool = False) -> bool:
        """Whether the best move gains more than an error of a few `tol` in x, or rounding, would explain.

        `roughly` also forgives a gain of `tol` times what is at stake, as for a point with few digits.
        """
        gain = self.cost - self.best_cost
        if self.best is None or not gain > _ROUNDING * abs(self.cost):
            return False
        forgiven = _ROUNDING * abs(self.cost) + (tol * self._stake(self.best) if roughly else 0.0)
        if gain <= forgiven:
            return False
        forgiven += _NOISE * self.variation(self.here, _SHORT * self.sizes)[0]
        error = _ERROR_IN_TOLS * tol
        if gain > forgiven + self._explained(self.best, gain, error):
            return True
        # The move may end on the edge of a cliff, over which any error pushes it.
        shorter = (self.here + self.best) / 2
        cost, rows = self.values(shorter)
        part = self.cost - cost
        is_clear = part > forgiven and part > forgiven + self._explained(shorter, part, error)
        if is_clear and not self._broken(shorter, rows, excused=True).any():
            return True
        # Or it may begin at a jump, as at a tie.
        wider = max(min(_WIDER * error, NEARBY), error)
        at_most = max(self._explained(self.best, gain, wider), self.variation(self.here, wider * self.sizes)[0])
        return bool(gain > forgiven + at_most * (error / wider) ** _SLOWEST_GROWTH)

    def is_as_good(self, cost: float, tol: float) -> bool:
        """Whether a search that ended at this cost has examined x. One that ends somewhere worse has not."""
        if not np.isfinite(cost) or cost <= self.cost + _ROUNDING * abs(self.cost):
            return bool(np.isfinite(cost))
        is_allowed = not self._broken(self.here, self.rows, excused=True).any() and np.isfinite(self.cost)
        return not is_allowed or cost - self.cost <= _ERROR_IN_TOLS * tol * self.cost_size

    @cached_property
    def cost_size(self) -> float:
        """What the player's moves are worth, also once its rivals have moved a little.

        A player who mixes strategies, or clears a market, is indifferent at x itself.
        """
        shifted = self._shifted_rivals(NEARBY**2, 0)
        step = NEARBY * self.reach * irregular(len(self.here))
        costs = [self._cost(move, shifted) for move in (self.here, self.here + step, self.here - step)]
        own = self.variation(self.here, NEARBY * self.reach)[0]
        return max(own, float(_largest_finite(np.subtract(costs[1:], costs[0]))))

    def _stake(self, move: Vector) -> float:
        """The cost's variation along the move's own line, so that a large variable hides no gain in a small one."""
        sizes = np.where(np.abs(self.here) > _ZERO * self._unit, np.abs(self.here), self.sizes)
        step = (move - self.here) * (NEARBY / np.abs((move - self.here) / _within(sizes, self.sizes)).max())
        changes = np.array([self._cost(self.here + step, self.x), self._cost(self.here - step, self.x)]) - self.cost
        # Sizes overstate the stake where the origin is far away, so the cost itself limits it.
        return min(float(_largest_finite(changes)), max(abs(self.cost), 1.0))

    def _explained(self, move: Vector, gain: float, error: float) -> float:
        """How much the gain changes when the rivals, and both ends of the move, shift by a relative error."""
        # At the far end, a move that has constraints may also break them a little.
        far = error * sizes_of(move, self.upper - self.lower, self._unit)
        far += _ERROR_IN_TOLS * _FEASIBLE * self.sizes * bool(self.blocks)
        negligible = [(move - self.here).clip(-most, most) for most in (error * self.sizes, far)]
        gains = []
        for salt in range(_PROBES):
            x = self._shifted_rivals(error, salt)
            shares = np.random.default_rng(salt).random((2, len(move))) if salt else np.array([1.0, 0.0])
            ends = (self.here + shares[0] * negligible[0], move - shares[1] * negligible[1])
            gains.append(self._cost(ends[0], x) - self._cost(ends[1], x))
        return float(_largest_finite(np.array(gains) - gain))

    def _sizes_with(self, move: Vector) -> Vector:
        return np.maximum(self.sizes, _within(np.abs(move), self.upper - self.lower))

    def _shifted_rivals(self, share: float, salt: int) -> Vector:
        model, x = self.model, self.x
        shift = (-1) ** salt * share * sizes_of(x, model.upper - model.lower, self._unit) * scattered(len(x), salt)
        shifted: Vector = (x + shift).clip(model.lower, model.upper)
        return shifted

    def _broken(self, move: Vector, rows: Vector, *, excused: bool) -> Mask:
        """With `excused`, a row that the move leaves as it was is not the player's fault."""
        excess = np.maximum(self.row_lower - rows, rows - self.row_upper)
        broken: Mask = self.binds & ~(excess <= _ROUNDING * np.abs(rows))
        if broken.any():
            variation = self.variation(move, _FEASIBLE * self._sizes_with(move))[1]
            if (broken & (excess <= variation)).any():
                wider = self.variation(move, _WIDER * _FEASIBLE * self._sizes_with(move))[1]
                broken &= ~(excess <= np.minimum(variation, wider / _WIDER**_SLOWEST_GROWTH))
            if excused:
                broken &= (variation > 0) | (rows != self.rows)
        return broken

    def _scope(self, move: Vector, x: Vector) -> Scope:
        return self.model.scope(self.joint(move, x), self.parameters)

    def _cost_in(self, scope: Scope) -> float:
        return float(self.model.costs(scope, [self.model.block_of(self.player)])[self.player])

    def _cost(self, move: Vector, x: Vector) -> float:
        return self._cost_in(self._scope(move.clip(self.lower, self.upper), x))


def _side_of(problem: OwnProblem, divisors: Callable[[Vector], Vector]) -> Side:
    def values(move: Vector) -> Vector:
        cost, rows = problem.values(move)
        return np.concatenate([[cost], rows[problem.binds]])

    return Side(lambda move: divisors(problem.joint(move)), values, 1, problem.here)


def sizes_of(x: Vector, widths: Vector, unit: float = 1.0) -> Vector:
    """The size against which an error in each variable is measured."""
    return _within(np.maximum(np.abs(x), SMALLEST_SIZE * unit), widths)


def reach_of(x: Vector, widths: Vector, offsets: Indices, unit: float = 1.0) -> Vector:
    """How far each variable can sensibly move: its own size, or a good part of its player's largest."""
    largest = np.maximum.reduceat(np.abs(x), offsets[:-1]).repeat(np.diff(offsets))
    borrowed = np.minimum(NEARBY * largest, _MOST_BORROWED * np.maximum(np.abs(x), 1.0))
    return _within(np.maximum(np.abs(x), np.where(largest > _ZERO * unit, borrowed, 1.0)), widths)


def _within(sizes: Vector, widths: Vector) -> Vector:
    return np.minimum(sizes, np.where(widths > 0, widths, np.inf))


def _largest_finite(changes: Vector) -> Vector:
    result: Vector = np.where(np.isfinite(changes), np.abs(changes), 0.0).max(axis=0)
    return result


def _rows_that_bind(model: Model, player: int) -> Mask:
    name, binds = model.block_of(player).player.name, np.zeros(len(model.row_lower), bool)
    for item in model.constraints.values():
        if item.holders is not None:
            binds[item.rows] = item.holders == player
        else:
            binds[item.rows] = item.constraint.players is None or name in item.constraint.players
    return binds
