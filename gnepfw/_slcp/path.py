"""A point inside all bounds, and Mehrotra's step with Gondzio's correctors from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Vector
from ..plugin import LCP, KKTSystem, Point, Subproblem

_SPREAD = 10.0  # the most by which a first product of a gap and its dual differs from the others
_SHRINKS = 8  # of the margin, tenfold each, where the model is undefined that far inside its bounds
_SHIFT = 1e-9  # on the diagonal, so that flat costs and repeated constraints leave the matrix nonsingular
_LEAST_CENTRING, _MOST_CENTRING = 1e-3, 0.9  # of the mean product, that a step aims for
_REFINEMENTS, _REFINED = 2, 1e-6  # a solve is refined until it leaves this share of the infeasibility
# Gondzio's values: aim for a half longer step, and pull the products there to within a factor of ten.
_CORRECTORS, _LONG_ENOUGH, _AIM, _BAND, _WORTH_IT = 3, 0.9, (1.5, 0.15), 10.0, 1.02
_TO_BOUNDARY, _NEVER_QUITE = 0.99, 0.9999  # of the longest step: the usual share, and the most near the end
_NEIGHBOURHOOD, _BACK_OFF, _MOST_BACK_OFFS = 1e-3, 0.85, 20  # no product may fall below this share of the mean
_TINY = 1e-300


class Iterate(NamedTuple):
    """Gaps are carried along rather than recomputed, because z - bound loses them to rounding."""

    point: Point
    gaps: Vector
    duals: Vector

    @property
    def mean_product(self) -> float:
        return float(self.gaps @ self.duals) / max(len(self.gaps), 1)


class Direction(NamedTuple):
    step: Vector  # of all unknowns, helpers included
    gaps: Vector
    duals: Vector
    room: float  # the length at which the first gap or dual reaches zero


class Path:
    """Every finite bound has a gap and a dual. A multiplier's gap is its value, and its dual the constraint's slack.

    Everything is in the units of the subproblem that it is made from.
    """

    def __init__(self, system: KKTSystem, units: Subproblem) -> None:
        self._system, size = system, system.size
        self.rows, self.columns = units.rows[:size], units.columns[:size]
        self._padding = np.zeros(units.lcp.size - size)
        self.movable = system.lower < system.upper
        self._free = np.concatenate([self.movable, self._padding == 0])
        low, high = (np.flatnonzero(np.isfinite(bound) & self.movable) for bound in (system.lower, system.upper))
        self._at, self._sign = np.concatenate([low, high]), np.repeat([1.0, -1.0], [len(low), len(high)])
        self._bounds = np.concatenate([system.lower[low], system.upper[high]])
        self._of_variable = self._at < system.variables

    def start(self, x: Vector, primal: float, dual: float) -> Iterate:
        """Decisions and slacks at least `primal` inside their bounds, and prices of about `dual`."""
        system, at, of_variable = self._system, self._at, self._of_variable
        z = np.concatenate([x, np.zeros(system.size - len(x))])
        for margin in primal / 10.0 ** np.arange(_SHRINKS):
            point = system.point(system.inside(z, self.columns * np.where(system.is_variable, margin, dual)))
            if point.finite:
                break
        product, gaps = margin * dual, self._sign * (point.z[at] - self._bounds) / self.columns[at]
        slacks = np.maximum((point.value * self.rows)[at], margin)
        duals = np.where(of_variable, np.clip(dual, product / gaps / _SPREAD, _SPREAD * product / gaps), slacks)
        gaps = np.where(of_variable, gaps, np.minimum(gaps, _SPREAD * product / duals))
        z = point.z.copy()
        z[at[~of_variable]] = (gaps * self.columns[at])[~of_variable]
        return Iterate(system.point(z), gaps, duals)

    def travel(self, direction: Direction) -> tuple[float, float]:
        """The longest move of a decision or slack, and of a price."""
        moves = np.abs([direction.gaps, direction.duals])
        is_primal = np.array([self._of_variable, ~self._of_variable])
        return float(moves[is_primal].max(initial=0)), float(moves[~is_primal].max(initial=0))

    def destination(self, iterate: Iterate) -> Vector:
        """z, put on each bound whose gap has become smaller than its dual."""
        z, closing = iterate.point.z.copy(), iterate.gaps < iterate.duals
        z[self._at[closing]] = self._bounds[closing]
        return z

    def forces(self, values: Vector) -> Vector:
        """What a value for each bound adds up to in each condition."""
        return np.bincount(self._at, self._sign * values, self._system.size).astype(float, copy=False)

    def errors(self, iterate: Iterate) -> Vector:
        return (iterate.point.value * self.rows - self.forces(iterate.duals)) * self.movable

    def barrier(self, iterate: Iterate) -> Vector:
        """The curvature that the bounds add to each unknown."""
        # A decision that has grown far past its unit may have a curvature far below the shift.
        grown = np.maximum(np.abs(iterate.point.z) / self.columns * self._system.is_variable, 1.0)
        return np.bincount(self._at, iterate.duals / iterate.gaps, self._system.size) + _SHIFT / grown

    def newton(self, lcp: LCP, iterate: Iterate, added: Vector | float) -> Callable[[Vector], Direction] | None:
        """Factorizes once. The result gives the direction that aims at any products of the gaps and duals."""
        _, gaps, duals = iterate
        diagonal = np.concatenate([self.barrier(iterate) + added, self._padding])
        solve = lcp.factorize(diagonal, self._free)
        if solve is None:
            return None
        value, enough = (
            iterate.point.value * self.rows,
            _REFINED * max(np.abs(self.errors(iterate)).max(), iterate.mean_product),
        )

        def direction(products: Vector) -> Direction:
            right = np.concatenate([self.forces(products / gaps) - value, self._padding])
            step = solve(right)
            # The predictor only steers, and a dense solve has its digits already.
            for _ in range(_REFINEMENTS if lcp.is_sparse and (products.any() or not len(gaps)) else 0):
                left = (right - lcp.M @ step - diagonal * step) * self._free
                if not np.abs(left).max() > enough:
                    break
                step += solve(left)
            gap_step = self._sign * step[self._at]
            dual_step = (products - duals * gap_step) / gaps - duals
            shrink = -min((gap_step / gaps).min(initial=0), (dual_step / duals).min(initial=0))
            return Direction(step, gap_step, dual_step, 1 / max(shrink, _TINY))

        return direction

    def corrected(self, lcp: LCP, iterate: Iterate, added: Vector | float, least_product: float) -> Direction | None:
        """The predictor shows how far the products can fall, and correctors keep them together on the way."""
        if (newton := self.newton(lcp, iterate, added)) is None:
            return None
        mean, direction = iterate.mean_product, newton(0 * iterate.gaps)
        if not len(iterate.gaps):
            return direction
        length = min(direction.room, 1.0)
        centring = (_products(iterate, direction, length).mean() / mean) ** 3
        target = max(min(max(centring, _LEAST_CENTRING), _MOST_CENTRING) * mean, min(mean, least_product))
        # The second-order term misleads where the predictor was blocked early.
        aim = target - length * direction.gaps * direction.duals
        direction = newton(aim)
        for _ in range(_CORRECTORS):
            if direction.room >= _LONG_ENOUGH:
                break
            reached = _products(iterate, direction, min(_AIM[0] * direction.room + _AIM[1], 1.0))
            aim = aim + np.maximum(reached.clip(target / _BAND, target * _BAND) - reached, -_BAND * target)
            if not (better := newton(aim)).room > _WORTH_IT * direction.room:
                break
            direction = better
        return direction

    def length(self, iterate: Iterate, direction: Direction) -> float:
        """The longest step that stays near the central path."""
        mean = iterate.mean_product
        length = min(1.0, min(max(_TO_BOUNDARY, 1 - mean), _NEVER_QUITE) * direction.room)
        for _ in range(_MOST_BACK_OFFS if len(iterate.gaps) else 0):
            products = _products(iterate, direction, length)
            if products.min() >= min(_NEIGHBOURHOOD, (iterate.gaps * iterate.duals).min() / mean / 2) * products.mean():
                break
            length *= _BACK_OFF
        return length

    def moved(self, iterate: Iterate, direction: Direction, length: float) -> Iterate:
        system = self._system
        point = system.point(system.clip(iterate.point.z + length * direction.step[: system.size] * self.columns))
        gaps = np.maximum(iterate.gaps + length * direction.gaps, _TINY)
        return Iterate(point, gaps, iterate.duals + length * direction.duals)


def _products(iterate: Iterate, direction: Direction, length: float) -> Vector:
    return (iterate.gaps + length * direction.gaps) * (iterate.duals + length * direction.duals)
