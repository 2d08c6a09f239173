"""An interior iterate, and Mehrotra's predictor-corrector step from it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gnepfw.plugin import LCP

Array = NDArray[np.float64]

_LEAST_POSITIVE = 1e-100  # of a gap or a dual, so that their ratio cannot overflow
_SHIFT = 1e-11  # on the balanced diagonal: repeated equalities then still give a step
_MOST_CENTERING = 0.9  # below 1, so that every step aims at a smaller product
_TO_BOUNDARY = 0.99  # the usual share of the way: nearer, and the next step would be blocked


class Path:
    """z, with a positive gap and dual for each finite bound.

    The gaps are carried along rather than recomputed, because z - bound loses them to rounding.
    """

    def __init__(self, lcp: LCP, z: Array, duals: tuple[Array, Array]) -> None:
        self._lcp = lcp
        movable = lcp.lower < lcp.upper
        self._movable = None if movable.all() else movable
        lower, upper = ((np.isfinite(bound) & movable).nonzero()[0] for bound in (lcp.lower, lcp.upper))
        self._lower_count = len(lower)
        self._index = np.concatenate([lower, upper])
        self._sign = np.repeat([1.0, -1.0], [len(lower), len(upper)])
        self.z = z
        self._gaps = np.concatenate([(z - lcp.lower)[lower], (lcp.upper - z)[upper]]).clip(_LEAST_POSITIVE)
        self._duals = np.concatenate([duals[0][lower], duals[1][upper]]).clip(_LEAST_POSITIVE)

    @property
    def mean_product(self) -> float:
        return float(self._gaps @ self._duals) / max(len(self._index), 1)

    def duals(self) -> tuple[Array, Array]:
        lower, upper, count = np.zeros(len(self.z)), np.zeros(len(self.z)), self._lower_count
        lower[self._index[:count]], upper[self._index[count:]] = self._duals[:count], self._duals[count:]
        return lower, upper

    def advance(self, least_centering: float, *, correct: bool = True) -> float:
        """Take one step and return its length; 0 if there was none to take."""
        lcp, index, sign, gaps, duals = self._lcp, self._index, self._sign, self._gaps, self._duals
        size, ratios = lcp.size, duals / gaps
        diagonal = np.bincount(index, ratios, size).astype(float)
        solve = lcp.factorize(diagonal + _SHIFT, self._movable)
        if solve is None:
            return 0.0
        w = lcp.M @ self.z + lcp.q

        def direction(products: Array | float, refine: bool) -> tuple[Array, Array, Array, float]:
            aimed = products / gaps
            right = np.bincount(index, sign * aimed, size) - w
            dz = solve(right)
            if refine:
                dz += solve(right - lcp.M @ dz - diagonal * dz)
            d_gaps = sign * dz[index]
            d_duals = aimed - duals - ratios * d_gaps
            shrink = -min((d_gaps / gaps).min(initial=0.0), (d_duals / duals).min(initial=0.0))
            return dz, d_gaps, d_duals, 1 / max(shrink, _LEAST_POSITIVE)

        mean = self.mean_product
        products: Array | float = least_centering * mean
        if correct and len(index):
            _, d_gaps, d_duals, room = direction(0.0, False)
            room = min(room, 1.0)
            reached = (gaps + room * d_gaps) @ (duals + room * d_duals) / (len(index) * mean)
            # The second-order term misleads when the predictor was blocked early.
            products = min(max(reached**3, least_centering), _MOST_CENTERING) * mean - room * d_gaps * d_duals
        dz, d_gaps, d_duals, room = direction(products, lcp.is_sparse)
        if not np.isfinite(dz @ dz):
            return 0.0
        length = min(1.0, _TO_BOUNDARY * room)
        self.z = self.z + length * dz
        self._gaps, self._duals = gaps + length * d_gaps, duals + length * d_duals
        return length
