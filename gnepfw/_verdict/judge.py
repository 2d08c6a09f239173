"""The first two questions: is the residual small, and is the next Newton step negligible?"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._kkt.bordered import condense, dense, terms
from .._kkt.point import Point
from .._kkt.relaxation import without_dense_inequalities
from .._kkt.system import KKTSystem
from .._kkt.units import balance
from .._lcp.interface import LCP
from .._lcp.scaling import Scaling, reciprocal
from .._model.samples import scattered
from .._response.own_problem import SMALLEST_SIZE
from .._types import Mask, Matrix, Vector, largest

_ROUNDING = 4 * float(np.finfo(float).eps)  # of a condition's terms: the error of a short sum
_MOST_ROUNDING = 1e-10  # of the terms at the start: a point that has run away gets no more deducted than this
_MOST_NOISE = 1e-11  # of a condition's terms: measured rounding counts up to this, and more is a jump
_SWALLOWED = 1e-6  # of the terms at the start: rounding this large would hide any error
_WORTH_DEDUCTING = 1e-9, 1e-3  # of the first residual, and absolute: above both, rounding is not what is left
_STEP_IN_TOLS = 10  # so the default tolerance asks for six digits
_EXACT = 1e-13  # of a condition's terms: the residual that long sums leave; the step from it would be noise
_SHIFT = 1e-8  # on the balanced diagonal, so that a continuum gives its nearest point; noise grows to 1e-8 at most
_INEXACT_SHIFT = 1e-4  # the same for differences, which carry a noise of 1e-11
_EXAMINED_DENSELY = 450  # unknowns, up to which a few dense factorizations take less than SciPy's many sparse calls
_LEAST_UNIT = 1e-5  # with it, the smallest step that counts is 1e-13: the rounding error of ordinary numbers


class Candidate:
    """A point whose residual is small. What the questions share is worked out once, and only if it is needed."""

    def __init__(self, system: KKTSystem, point: Point, unit: float, tol: float) -> None:
        """`unit` is the size of an ordinary variable, if that is below 1."""
        self._system, self.point, self.unit, self._tol = system, point, unit, tol
        self.linearization = system.linearization(point)
        self._least = np.minimum(system.widths, SMALLEST_SIZE * unit if system.derivatives.exact else unit)
        self.sizes = np.maximum(abs(point.z), self._least * system.is_variable)
        self.terms = terms(self.linearization.magnitudes, self.sizes) + abs(point.value)  # of each condition
        self.error = 0.0  # the length of the Newton step in balanced units, once that has been taken
        self.accuracy = _STEP_IN_TOLS * tol  # the most that it may be

    @cached_property
    def matrix(self) -> Matrix:
        """The Jacobian in the form in which its players' blocks are fastest to examine."""
        matrix, size = self.linearization.matrix, self._system.size
        return dense(condense(matrix, size)) if matrix.shape[0] <= _EXAMINED_DENSELY else matrix

    @cached_property
    def scaling(self) -> Scaling:
        return balance(self._system, self.point, self.linearization, self._least)

    @cached_property
    def lcp(self) -> LCP:
        """The linearization in balanced units."""
        return self.scaling.apply(self._system.linearize(self.point))

    @cached_property
    def push(self) -> Vector:
        """Where each condition sends its unknown. From within `tol` of a bound, any push reaches it."""
        return -self.lcp.q - self._tol * np.sign(self.lcp.q)

    @cached_property
    def pinned(self) -> Mask:
        """The unknowns that the Newton step leaves on a bound."""
        result: Mask = (self.push <= self.lcp.lower) | (self.push >= self.lcp.upper)
        return result


class Judge:
    """Judges the points of one solve."""

    def __init__(self, system: KKTSystem, start: Point, tol: float) -> None:
        self._system = system
        self._start = start
        self._tol = tol
        self._exact = min(_EXACT, _STEP_IN_TOLS * tol)

    def residual(self, point: Point) -> float:
        """The paper's residual; where only rounding keeps that above `tol`, what is left without it."""
        residual, latest = point.residual, self._system.latest
        relative, absolute = _WORTH_DEDUCTING
        if residual <= self._tol or latest is None or residual > max(relative * self._start.residual, absolute):
            return residual
        sizes, most = terms(latest.magnitudes, abs(point.z)), _MOST_ROUNDING * self._reference()

        def net(share: float) -> float:
            value = np.sign(point.value) * np.maximum(abs(point.value) - np.minimum(share * sizes, most), 0.0)
            return float(self._system.errors(point.z, value).max())

        left = net(_ROUNDING)
        if left > self._tol and net(_MOST_NOISE) <= self._tol:
            left = net(min(self._noise(point, sizes), _MOST_NOISE))
        return left if left <= self._tol else residual

    def settled(self, point: Point, farthest: Point) -> Candidate | None:
        """None unless the residual is small and the next Newton step negligible."""
        system, z, value = self._system, point.z, point.value
        if not self.residual(point) <= self._tol:
            return None
        # A game whose variables all stay tiny is stated in tiny units.
        candidate = Candidate(system, point, min(max(largest(abs(farthest.x)), _LEAST_UNIT), 1.0), self._tol)
        is_vast = _ROUNDING * largest(candidate.terms) > self._tol
        if is_vast and (_ROUNDING * candidate.terms > self._tol + _SWALLOWED * self._reference()).any():
            return None  # Far enough out, rounding swallows any error, and the tests would prove nothing.
        is_off = abs(value) > self._exact * candidate.terms
        if np.count_nonzero(is_off) and (is_off & (z != np.where(value > 0, system.lower, system.upper))).any():
            candidate.error = self._newton_step(candidate)
        return candidate if candidate.error <= candidate.accuracy else None

    def _newton_step(self, candidate: Candidate) -> float:
        """Its length in the decisions. Prices need not be unique, so their own step does not count."""
        system, lcp, free = self._system, candidate.lcp, ~candidate.pinned
        step = np.minimum(np.maximum(-lcp.q, lcp.lower), lcp.upper)
        if largest(abs(step)) <= self._exact:
            return 0.0
        kept = ((candidate.push > lcp.lower) | (lcp.lower < 0))[system.variables : system.size]
        if lcp.is_sparse and (smaller := without_dense_inequalities(system, lcp.M, kept)):
            lcp = replace(lcp, M=smaller[1])
        solve = lcp.factorize(_SHIFT if system.derivatives.exact else _INEXACT_SHIFT, free)
        if solve is None:
            return np.inf
        step = np.minimum(np.maximum(candidate.push, lcp.lower), lcp.upper) * candidate.pinned
        for _ in range(1 if system.derivatives.exact else 2):  # a large shift needs refinement
            step -= solve(lcp.M.dot(step) + lcp.q)
        # What the shift still absorbs is a conflict that no step removes.
        left = largest(abs(lcp.M.dot(step) + lcp.q) * free)
        return max(largest(abs(step[: system.variables])), left)

    def _noise(self, point: Point, sizes: Vector) -> float:
        """A long simulation rounds more than a sum does. A move in the last digits shows how much, for its terms."""
        system = self._system
        there = system.point(system.clip(point.z * (1 + _ROUNDING * scattered(system.size))))
        return largest(abs(there.value - point.value) * reciprocal(sizes, 0.0))

    def _reference(self) -> Vector:
        """The size of each condition's terms near the start, where nothing has run away yet."""
        assert self._system.latest is not None
        return terms(self._system.latest.magnitudes, 1 + abs(self._start.z)) + abs(self._start.value)
