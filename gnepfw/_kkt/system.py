"""The joint KKT conditions as one complementarity problem."""

from __future__ import annotations

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from .._errors import GnepError, PluginError
from .._lcp.factorization import Factorizer
from .._lcp.interface import LCP, require_dense_room
from .._lcp.patterns import holding
from .._model.differentiator import Derivatives, Differentiator
from .._model.model import Model
from .._types import Matrix, Vector
from .bordered import best_form, condense, pad
from .point import Point
from .poles import Side

_STEEP = 1e6  # stands in for an infinite slope on a bound: it holds the variable there, and drowns no other digits
_JUST_INSIDE = 1e-9  # below the default tolerance, so the curvature is that of a point which passes for the bound
_HUGE_CURVATURE = 1e12  # stands in for an infinite one, and leaves a factorization four digits
_MOST_INSET = 0.25  # of a narrow box, so that the points inside its two bounds stay apart


class Linearization:
    """The Jacobian at one point, and the magnitudes of its entries."""

    __slots__ = ("magnitudes", "matrix", "z")

    def __init__(self, z: Vector, matrix: Matrix) -> None:
        self.z = z
        self.matrix = matrix
        if isinstance(matrix, np.ndarray):
            self.magnitudes = abs(matrix)
        else:
            matrix.sum_duplicates()
            self.magnitudes = holding(matrix, abs(matrix.data))


class KKTSystem:
    """Find z in [lower, upper] where H(z) is zero, or pushes z against the bound that it is on.

    The first `variables` entries of z are the joint vector; the others are multipliers, which are
    nonnegative for inequalities and free for equalities. One object serves one solve and counts its work.
    """

    latest: Linearization | None  # the last Jacobian taken
    side: Side | None  # while it is set, the model is undefined elsewhere
    has_crossed: bool  # the solve has ended up beyond a pole

    def __init__(self, model: Model, derivatives: Derivatives, differentiator_name: str = "") -> None:
        self.differentiator_name = differentiator_name
        self.differentiator: Differentiator | None = None  # if it can take other models too
        self.derivatives = derivatives
        self.pricing = pricing = derivatives.pricing
        self.variables = model.size
        self.size = model.size + len(pricing)
        self._take_limits(model)
        self.affine = derivatives.affine
        self.is_variable: Vector = pad(np.ones(model.size), self.size)
        self.is_decision: Vector = pad(np.ones(model.given.start), self.size)  # a variable that some player chooses
        # NumPy takes longer to convert a Python float than to compare.
        self._zeros, self._ones = np.zeros(self.size), np.ones(self.size)
        self.is_multiplier: Vector = 1 - self.is_variable
        is_inequality: Vector = np.concatenate([np.zeros(model.size), ~pricing.equality])
        self._is_inequality = is_inequality if is_inequality.any() else None
        # Left by the audit: an ordinary point at the model's own parameters, and there NumPy's values and noise.
        self.probe: Point | None = None
        self.noise, self.probed_values = 0.0, b""
        self._factorizer = Factorizer()
        self._reset(model.parameters)

    def point(self, z: Vector) -> Point:
        """Evaluate at z, which need not lie inside the bounds. Do not change z afterwards.

        Args:
            z: the joint vector followed by the multipliers.
        """
        if self.side is not None and not self.side.has(z[: self.variables]):
            return self.undefined_at(z)
        began = perf_counter()
        try:
            value, costs = self.derivatives.evaluate(z, self.parameters)
            if value.shape != (self.size,):
                raise ValueError(f"H has shape {value.shape}, not ({self.size},)")
        except (GnepError, MemoryError):
            raise
        except Exception as error:
            raise _differentiator_failed(error) from error
        self.gradient_evaluations += 1
        if self._moved_room is not None:
            value = value + self._moved_room
        self.derivative_time += perf_counter() - began
        point = Point(self, z, value, costs)
        if not point.finite:
            # An infinite slope that presses a variable against its bound, as a root does at 0, is no fault.
            pressed = np.isinf(value) & (z == np.where(value > 0, self.lower, self.upper)) & (self.is_decision > 0)
            point = Point(self, z, np.where(pressed, _STEEP * np.sign(value), value), costs)
        return point

    def undefined_at(self, z: Vector) -> Point:
        return Point(self, z, np.full(self.size, np.nan), np.full(self.model.player_count, np.nan))

    def divisors(self, x: Vector, parameters: Vector | None = None) -> Vector:
        try:
            return np.asarray(self.derivatives.divisors(x, self.parameters if parameters is None else parameters))
        except (GnepError, MemoryError):
            raise
        except Exception as error:
            raise _differentiator_failed(error) from error

    def moved(self, point: Point, move: Vector) -> Point:
        """Evaluate with the decisions moved, within their bounds, and the multipliers kept."""
        return self.point(self.clip(point.z + pad(move, self.size)))

    def clip(self, z: Vector) -> Vector:
        """The nearest vector within the bounds.

        Args:
            z: the joint vector followed by the multipliers.
        """
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def jacobian(self, point: Point) -> Matrix:
        """dH/dz as an ndarray or CSC array of `size` rows. Large games are better served by `linearize`.

        Args:
            point: from `point`.
        """
        matrix = self.linearization(point).matrix
        if matrix.shape[0] > self.size:
            require_dense_room(self.size, "this algorithm", "use 'slcp', which keeps totals sparse")
        return condense(matrix, self.size)

    def linearize(self, point: Point) -> LCP:
        """The LCP for the step from `point`. Unknowns past the first `size` are free helpers.

        Args:
            point: from `point`.
        """
        return self._lcp_from(point, self.linearization(point).matrix)

    def _lcp_from(self, point: Point, matrix: Matrix) -> LCP:
        size, value, lower, upper = matrix.shape[0], point.value, self.lower - point.z, self.upper - point.z
        if size > self.size:
            value, lower, upper = pad(value, size), pad(lower, size, -np.inf), pad(upper, size, np.inf)
        return LCP(matrix, value, lower, upper, self._factorizer)

    def errors(self, z: Vector, value: Vector) -> Vector:
        """The paper's stopping test entry by entry, with the best multiplier for each bound.

        Args:
            z: the joint vector followed by the multipliers.
            value: H there.
        """
        above_lower, below_upper = z - self.lower, self.upper - z
        outside = np.minimum(above_lower, below_upper)
        np.putmask(below_upper, value > self._zeros, above_lower)  # now the gap to the bound that the value pushes to
        counted = self._ones if self._is_inequality is None else np.maximum(z * self._is_inequality, self._ones)
        errors = abs(value * np.minimum(below_upper, counted))
        return errors if outside.item(outside.argmin()) >= 0 else np.maximum(errors, -outside)

    def linearization(self, point: Point) -> Linearization:
        return self._linearization_at(point.z)

    def _linearization_at(self, z: Vector) -> Linearization:
        latest = self.latest
        if latest is None or not (self.affine or latest.z is z or (latest.z == z).all()):
            matrix = self._evaluate_jacobian(z)
            if not _is_finite(matrix):
                # Fractional powers have infinite curvature on their bound: take it from just inside.
                matrix = self._evaluate_jacobian(self.inside(z, _JUST_INSIDE))
                entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
                np.nan_to_num(entries, copy=False, posinf=_HUGE_CURVATURE, neginf=-_HUGE_CURVATURE)
            latest = self.latest = Linearization(z, matrix)
        return latest

    def inside(self, z: Vector, margin: Vector | float) -> Vector:
        """The nearest point at least `margin` inside the bounds, or a quarter of a narrow box."""
        margin = np.minimum(margin, _MOST_INSET * (self.upper - self.lower))
        result: Vector = np.minimum(np.maximum(z, self.lower + margin), self.upper - margin)
        return result

    def fresh(self, parameters: Vector) -> KKTSystem:
        """The same system at other parameters, with nothing counted and nothing remembered."""
        twin = object.__new__(KKTSystem)
        twin.__dict__.update(self.__dict__)
        if len(self.model.limits) and not np.array_equal(parameters, self.parameters):
            self.model.require_room(parameters)
            twin._take_limits(self.model.at(parameters))
        twin._reset(parameters)
        return twin

    def _take_limits(self, model: Model) -> None:
        self.model, pricing = model, self.derivatives.pricing
        self.lower: Vector = np.concatenate([model.lower, np.where(pricing.equality, -np.inf, 0.0)])
        self.upper: Vector = np.concatenate([model.upper, np.full(len(pricing), np.inf)])
        self.widths: Vector = np.where(self.lower < self.upper, self.upper - self.lower, np.inf)
        self._moved_room: Vector | None = None  # what the differentiator leaves out of H
        if model.moving_rows.any():
            limit = np.where(pricing.sign > 0, model.row_upper[pricing.row], model.row_lower[pricing.row])
            self.pricing = replace(pricing, limit=limit)
            self._moved_room = np.concatenate([np.zeros(model.size), pricing.sign * (limit - pricing.limit)])

    def _reset(self, parameters: Vector) -> None:
        self.parameters = parameters
        self.latest, self.side, self.has_crossed = None, None, False
        self.gradient_evaluations = self.hessian_evaluations = 0
        self.derivative_time = 0.0

    def _evaluate_jacobian(self, z: Vector) -> Matrix:
        began = perf_counter()
        try:
            matrix: Any = self.derivatives.jacobian(z, self.parameters)
            if not matrix.shape[0] == matrix.shape[1] >= self.size:
                raise ValueError(f"the Jacobian has shape {matrix.shape} for {self.size} unknowns")
        except (GnepError, MemoryError):
            raise
        except Exception as error:
            raise _differentiator_failed(error) from error
        matrix = best_form(matrix, self.size)
        self.hessian_evaluations += 1
        self.derivative_time += perf_counter() - began
        return matrix


def unpriced_point(system: KKTSystem, x: Vector) -> Point:
    """Evaluate at these decisions, with every multiplier at zero."""
    return system.point(pad(x.copy(), system.size))


def _is_finite(matrix: Matrix) -> bool:
    entries = matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data
    return math.isfinite(entries.dot(entries))


def _differentiator_failed(error: Exception) -> PluginError:
    return PluginError(f"the differentiator raised {type(error).__name__}: {error}")
