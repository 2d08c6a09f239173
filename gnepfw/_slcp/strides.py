"""One step of the interior phase: Newton's if that is a good one, and otherwise the step of a tamer model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Vector
from ..plugin import LCP, OwnView, Point, Run, Subproblem
from .path import Direction, Iterate, Path

# Of the weight and the drag, against matrix entries of about 1. They fall more slowly, so most first tries hold.
_LEAST, _RAISE, _LOWER, _MOST_WEIGHT, _MOST_DRAG = 1e-4, 8.0, 4.0, 1e6, 1e3
_NONE = 1e-7  # below this, they would only slow the finish
_ON_PRICES = 0.1  # of the drag: prices that lag as much as decisions do make the flow swing
_BLOCKED = 0.3  # of a step: so little room before a bound, far along the path, is how a fold shows
_WITHOUT_PRICES = 0.1  # of the slopes that such a model misses: later steps remove most of them
_LATE = 1e-3  # a mean product at which the path has chosen its basin
_ROUNDING = 1e-14  # of a curvature, or of an error
_HALVINGS = 4  # lengths tried before the weight rises


class Stride(NamedTuple):
    iterate: Iterate
    length: float
    withheld: float  # about the largest error that weight and drag leave, however linear the game


class _Model(NamedTuple):
    """A linearization. Only the matrix of its `lcp` is used."""

    lcp: LCP
    view: OwnView
    has_prices: bool


class Strider:
    """Takes the steps along one path. Each fault in Newton's step has its remedy.

    Some player's cost curves downwards along it, or the linearization fails: drop the constraints' curvature, as
    Gauss and Newton would, if that is what bends it.
    That does not help: raise a weight on the decisions. It raises the prices too, which is why it comes second.
    The path folds back: add drag, which turns the step into one along the players' gradient flow.
    """

    def __init__(self, run: Run, units: Subproblem, path: Path) -> None:
        self._run, self._system, self._units, self._path = run, run.system, units, path
        self._constant = _Model(units.lcp, OwnView(run.system, units.point), True) if run.system.affine else None
        self._weight = self._drag = 0.0

    def _model(self, point: Point, *, has_prices: bool = True) -> _Model:
        if self._constant is not None:
            return self._constant
        point = point if has_prices else self._system.point(point.z * self._system.is_variable)
        return _Model(Subproblem(self._run, point, units_of=self._units).lcp, OwnView(self._system, point), has_prices)

    def stride(self, iterate: Iterate, least_product: float, recent_error: float, may_fold: bool) -> Stride | None:
        system, model, balanced = self._system, self._model(iterate.point), None
        may_drop_prices = system.size > system.variables and not system.affine
        is_late = may_fold and iterate.mean_product < _LATE
        self._weight, self._drag = _lowered(self._weight), _lowered(self._drag) * may_fold
        while self._weight < _MOST_WEIGHT:
            self._run.checkpoint()
            diagonal = np.zeros(system.size)
            if self._weight or self._drag:
                balanced = self._balanced_ones(iterate.point) if balanced is None else balanced
                # Far out on a tail all slopes are tiny, and a weight in the start's units would freeze the player.
                diagonal += self._weight * np.minimum(balanced, 1.0) * system.is_variable
                diagonal += self._drag * balanced * (system.is_variable + _ON_PRICES * system.is_multiplier)
            direction = self._path.corrected(model.lcp, iterate, diagonal, least_product)
            if direction is not None and self._is_downhill(model, iterate, direction, diagonal, is_late):
                if may_fold and self._drag < _MOST_DRAG and self._is_at_fold(model, direction):
                    self._drag = _raised(self._drag)
                    continue
                if found := self._along(model, iterate, direction, recent_error):
                    return found
            if direction is not None and may_drop_prices:
                plain, may_drop_prices = self._model(iterate.point, has_prices=False), False
                if self._curvatures(plain, direction).min() > self._curvatures(model, direction).min():
                    model = plain
                    continue
            self._weight = _raised(self._weight)
        return None

    def _balanced_ones(self, point: Point) -> Vector:
        """A diagonal of ones in units balanced at the point. The path's own units are those of its start."""
        here = Subproblem(self._run, point)
        return self._path.rows * self._path.columns / (here.rows * here.columns)[: self._system.size]

    def _curvatures(self, model: _Model, direction: Direction) -> Vector:
        n = self._system.variables
        return model.view.curvatures(direction.step[:n] * self._path.columns[:n])

    def _is_downhill(
        self, model: _Model, iterate: Iterate, direction: Direction, diagonal: Vector, is_late: bool
    ) -> bool:
        """Whether every player's cost, with the barrier and the diagonal, curves upwards along its own step.

        Its constraints get no credit at first. That asks more than a minimum needs, but keeps the path away from
        saddles. Late on the path it would only slow the finish.
        """
        system, path, n = self._system, self._path, self._system.variables
        if ((curvatures := self._curvatures(model, direction)) >= 0).all():
            return True
        stiffness = (path.barrier(iterate) + diagonal) * path.columns / path.rows * direction.step[: system.size] ** 2
        added, count = np.bincount(system.model.owner, stiffness[:n]), system.model.player_count
        if is_late:
            by_holder = np.bincount(system.pricing.holder, stiffness[n:], count)
            added = added + by_holder[:count] + by_holder[count:].sum()
        return bool((curvatures + added >= -_ROUNDING * added).all())

    def _is_at_fold(self, model: _Model, direction: Direction) -> bool:
        """A blocked step, along which the game is not monotone. The path of a monotone game has no folds."""
        size = self._system.size
        return bool(direction.room < _BLOCKED and direction.step[:size] @ (model.lcp.M @ direction.step)[:size] < 0)

    def _along(self, model: _Model, iterate: Iterate, direction: Direction, recent_error: float) -> Stride | None:
        """The linearization must roughly hold: it may miss no more than the step sets out to mend."""
        system, path = self._system, self._path
        withheld = (self._weight + self._drag) * np.abs(direction.step[: system.variables])
        lengths = (path.length(iterate, direction) * 0.5 ** np.arange(_HALVINGS)).tolist()
        if system.affine:
            trials = ((path.moved(iterate, direction, length), length) for length in lengths)
            return next((Stride(*found, withheld.max()) for found in trials if found[0].point.finite), None)
        tolerated = recent_error + np.linalg.norm(path.forces(iterate.duals)) + np.linalg.norm(withheld)
        predicted = (model.lcp.M @ direction.step)[: system.size]
        for length in lengths:
            trial = path.moved(iterate, direction, length)
            missed = ((trial.point.value - iterate.point.value) * path.rows / length - predicted) * path.movable
            # A model without prices is not meant to predict the slopes.
            excused = missed[: 0 if model.has_prices else system.variables]
            holds = np.linalg.norm(missed[len(excused) :]) <= tolerated + _ROUNDING / length
            if trial.point.finite and holds:
                return Stride(trial, length, max(withheld.max(), _WITHOUT_PRICES * np.abs(excused).max(initial=0)))
        return None


def _raised(value: float) -> float:
    return max(_RAISE * value, _LEAST)


def _lowered(value: float) -> float:
    return value / _LOWER * (value > _NONE)
