"""Where a model ends. Beyond the pole of `1 / (capacity - flow)` the formula is finite again, and means nothing.

The differentiator names the divisors, whose signs tell the two sides apart. Whether a change of sign is a pole is
seen from the model's own NumPy functions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._types import Mask, Vector

_MOST_LOOKS = 8  # at divisors that turn out to make no pole: a model that has so many guards its divisions itself
_MOST_HALVINGS, _LOCATED = 100, 1e-12  # the first for a step that overshoots by far; the second of the way to the pole
# Of that way, what is left at three looks. A pole's second rise is a hundred times its first, a logarithm's as large,
# and that of a smooth function a hundredth.
_LEFT, _GROWTH = (1e-4, 1e-6, 1e-8), 10.0
_CLEAR = 1e-3  # of the way: near enough for the pole to tell, and too far for an error in x to cross it
_NOISE = 1e-5  # of a value: well above the rounding error of (exp(v) - 1) / v at the last look


class Pole(NamedTuple):
    entry: int  # among the values, one that grows without limit
    before: Vector  # a point just short of it
    attracts: bool  # some cost falls without limit on the way there, so this is the side that means nothing
    flips: Mask  # the values that come back with the other sign


class Side:
    """All points at which each divisor has the sign that it has at `home`.

    values: of the functions that matter, at a point. The first `costs` of them are costs.
    """

    def __init__(
        self, divisors: Callable[[Vector], Vector], values: Callable[[Vector], Vector], costs: int, home: Vector
    ) -> None:
        self._divisors, self._values, self._costs, self._home = divisors, values, costs, home
        self._signs, self._looks = np.sign(divisors(home)), _MOST_LOOKS
        self._known: tuple[Mask, Pole] | None = None

    def has(self, x: Vector) -> bool:
        return not (len(self._signs) and self._turned(x).any())

    def poles_before(self, x: Vector) -> Iterator[Pole]:
        """Those on the straight way from home to x. To ask for the next is to disregard the last for good."""
        while self._looks and not self.has(x):
            if self._known is not None and (self._known[0] & self._turned(x)).any():
                turned, pole = self._known
                yield pole
            else:
                inside, outside = self._bracket(x - self._home)
                turned = self._turned(self._home + outside * (x - self._home))
                if found := self._examine(inside * (x - self._home), x):
                    self._known = turned, found
                    yield found
            self._signs[turned], self._looks, self._known = 0.0, self._looks - 1, None

    def wall_before(self, x: Vector) -> Pole | None:
        """The first pole on the way that does not attract. Home is on the wrong side of one that does."""
        return next((pole for pole in self.poles_before(x) if not pole.attracts), None)

    def _turned(self, x: Vector) -> Mask:
        turned: Mask = self._signs * self._divisors(x) < 0
        return turned

    def _bracket(self, way: Vector) -> tuple[float, float]:
        inside, outside = 0.0, 1.0
        for _ in range(_MOST_HALVINGS):
            if outside - inside < _LOCATED * inside:
                break
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.has(self._home + middle * way) else (inside, middle)
        return inside, outside

    def _examine(self, way: Vector, end: Vector) -> Pole | None:
        """`way` leads from home to where a divisor is zero."""
        far, near, nearest = (self._values(self._home + (1 - left) * way) for left in _LEFT)
        rise = nearest - near
        grows = (np.abs(rise) > _GROWTH * np.abs(near - far)) & (np.abs(rise) > _NOISE * np.abs(nearest))
        if not grows.any():
            return None
        behind = self._home + (1 + _LEFT[-1]) * way
        behind = behind.clip(np.minimum(self._home, end), np.maximum(self._home, end))
        flips = grows & (rise * (self._values(behind) - near) < 0)
        attracts = (grows & (rise < 0))[: self._costs]
        before = self._home + (1 - _CLEAR) * way
        return Pole(int(grows.argmax()), before, bool(attracts.any()), flips)
