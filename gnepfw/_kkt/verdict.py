"""The stopping test. Nothing is called solved unless it passes here."""

from __future__ import annotations

import numpy as np

from .._lcp.scaling import column_peaks
from .._types import Matrix, Vector, largest
from .bordered import extend
from .point import Point
from .system import KKTSystem, Linearization, unpriced_point

_ROUNDING = 4 * float(np.finfo(float).eps)


class Judge:
    """Holds points to the paper's test, and to the same test in each row's own units."""

    def __init__(self, system: KKTSystem, start: Point, tol: float) -> None:
        self._system = system
        self._start = start
        self._tol = tol

    def residual(self, point: Point) -> float:
        """The paper's residual; where only rounding keeps that above `tol`, what is left without it."""
        residual, latest = point.residual, self._system.latest
        if residual <= self._tol or latest is None or residual > 1e-9 * max(self._start.residual, 1e6):
            return residual
        rounding = np.minimum(_ROUNDING * _terms(latest.magnitudes, np.abs(point.z)), 1e-10 * self._reference())
        value = np.sign(point.value) * np.maximum(np.abs(point.value) - rounding, 0.0)
        net = float(self._system.errors(point.z, value).max())
        return net if net <= self._tol else residual

    def relative_errors(self, point: Point) -> Vector:
        """Each condition's error over the size of its terms, so that no choice of units can hide it."""
        system, z, value = self._system, point.z, point.value
        n, magnitudes = system.variables, self.nearby(point).magnitudes
        terms = _terms(magnitudes, np.abs(z)) + np.abs(value)
        gaps = np.abs(np.where(value > 0, z - system.lower, system.upper - z))
        if largest(np.abs(value) * np.sign(gaps) - 1e-14 * terms) <= 0 and _ROUNDING * largest(terms) <= self._tol:
            return np.zeros(system.size)  # exact but for rounding, as most answers to affine games are
        sizes, terms = sizes_and_terms(system, point, magnitudes, terms)
        errors: Vector = np.abs(value) / terms
        errors[:n] = np.minimum(errors[:n], gaps[:n] / sizes[:n])
        slack = (gaps[n:] < np.inf) & (errors[n:] > 10 * self._tol)
        errors[n:][slack] = 0.0
        if z[n:].dot(slack):
            # Slack constraints have no price, so stationarity must hold without their multipliers.
            without = system.point(np.concatenate([z[:n], z[n:] * ~slack])).value[:n]
            gaps = np.where(without > 0, z[:n] - system.lower[:n], system.upper[:n] - z[:n])
            errors[:n] = np.minimum(np.abs(without) / terms[:n], np.abs(gaps) / sizes[:n])
        if z[n:].any() and largest(errors[:n]) > 1e-6 * self._tol:
            errors[:n] *= self._cancellation(point, magnitudes)
        if _ROUNDING * largest(terms) > self._tol:
            # Far enough out, rounding swallows any error, and the test would prove nothing.
            errors[_ROUNDING * terms > self._tol + 1e-6 * self._reference()] = 1.0
        return errors

    def passes(self, point: Point) -> bool:
        if not self.residual(point) <= self._tol:
            return False
        return largest(self.relative_errors(point)) <= 10 * self._tol

    def nearby(self, point: Point) -> Linearization:
        """The latest Jacobian if it was taken close by, and otherwise a new one."""
        system, latest = self._system, self._system.latest
        if latest is not None and not system.affine:
            x = point.x
            sizes = np.abs(x)
            if largest(np.abs(x - latest.z[: len(x)]) - 0.25 * sizes) <= 0.05 * largest(sizes):
                return latest
        return system.linearization(point)

    def _cancellation(self, point: Point, magnitudes: Matrix) -> Vector:
        """By how much a player's multiplier terms exceed its cost gradient, and so could hide an error in it."""
        system, n, owner = self._system, self._system.variables, self._system.model.owner
        prices = np.abs(point.z)
        prices[:n] = 0.0
        priced = np.bincount(owner, _terms(magnitudes, prices)[:n])
        gradient = np.bincount(owner, np.abs(unpriced_point(system, point.x).stationarity))
        result: Vector = np.minimum(np.maximum(0.3 * priced / (gradient + 1e-300), 1.0), 1e7)[owner]
        return result

    def _reference(self) -> Vector:
        """The size of each condition's terms near the start, where nothing has run away yet."""
        assert self._system.latest is not None
        return _terms(self._system.latest.magnitudes, 1 + np.abs(self._start.z)) + np.abs(self._start.value)


def sizes_and_terms(
    system: KKTSystem, point: Point, magnitudes: Matrix, terms: Vector | None = None
) -> tuple[Vector, Vector]:
    """The size of each unknown, and that of the terms which make up each condition.

    A variable near zero is given a small size, and a smaller one if even that would matter to some condition.
    """
    sizes, n = np.abs(point.z), system.variables
    rows = np.zeros(magnitudes.shape[0])
    rows[: system.size] = 1 / (1 + (_terms(magnitudes, sizes) + np.abs(point.value) if terms is None else terms))
    # Differenced gradients are too noisy for a small size.
    sizes[:n] += 1 / np.maximum(column_peaks(magnitudes, rows)[:n], 1e3 if system.derivatives.exact else 1.0)
    return sizes, _terms(magnitudes, sizes) + np.abs(point.value) + 1e-300


def _terms(magnitudes: Matrix, sizes: Vector) -> Vector:
    result: Vector = magnitudes.dot(extend(magnitudes, sizes, 1.0))[: len(sizes)]
    return result
