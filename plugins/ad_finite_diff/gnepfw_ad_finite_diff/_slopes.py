"""The slopes of a function's outputs in one variable, from points inside its bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Stencil = tuple[tuple[int, ...], tuple[float, ...]]

_CENTRAL: Stencil = ((-2, -1, 1, 2), (1 / 12, -8 / 12, 8 / 12, -1 / 12))
_ONE_SIDED: Stencil = ((0, 1, 2, 3, 4), (-25 / 12, 4.0, -3.0, 4 / 3, -1 / 4))
_STEPS_IN_A_BOX = 8  # then four steps fit on one side of any point
_SHRINKINGS, _SHRINK = 6, 8  # down to a step at which rounding takes over
_AGREEMENT = 1e-5  # between orders, relative to the change: the higher order is then good to about its square
_ROUNDING = 1e-9  # of the values: a disagreement that a shorter step would only make worse
_LONGEST_STEP = 0.25  # relative: beyond it a difference no longer describes the point


class Line(NamedTuple):
    """A function along variable `j` through `x`, with the room to the bounds."""

    function: Callable[[Array], Array]
    x: Array
    j: int
    below: float
    above: float

    @property
    def size(self) -> float:
        return max(abs(float(self.x[self.j])), 1.0)

    def step(self, relative: float) -> float:
        return min(relative * self.size, (self.below + self.above) / _STEPS_IN_A_BOX or np.inf)


class _Estimate(NamedTuple):
    slope: Array  # of fourth order
    rough: Array  # of second order
    curvature: Array
    gain: float  # by how much an error in the values is magnified in the slope
    samples: Array


def smooth_slope(line: Line, relative_step: float) -> Array:
    """Shrinks the step while the fourth- and lower-order estimates disagree more than rounding explains."""
    step = line.step(relative_step)
    for _ in range(_SHRINKINGS):
        slope, rough, _, _, samples = _estimate(line, step)
        allowed = _AGREEMENT * np.abs(samples - samples[0]).max(axis=0) + _ROUNDING * np.abs(samples).max(axis=0)
        if (np.abs(slope - rough) * step <= allowed).all():
            break
        step /= _SHRINK
    return slope


def noisy_slope(line: Line, relative_step: float, noise: Array) -> tuple[Array, Array, Array]:
    """Doubles the step for as long as noise explains the change in the estimate.

    Returns the slopes, their errors, and the sizes that slopes have within the variable's own size of the point.
    """
    step, longest = line.step(relative_step), line.step(_LONGEST_STEP)
    first = _estimate(line, step)
    slope, error, curvature = first.slope, noise * first.gain, first.curvature
    low, high = slope - error, slope + error
    growing, flat = noise > 0, (first.samples == first.samples[0]).all(axis=0)
    while (step := 2 * step) <= longest and growing.any():
        wider = _estimate(line, step)
        margin = noise * wider.gain
        flat &= (wider.samples == first.samples[0]).all(axis=0)
        low, high = np.maximum(low, wider.slope - margin), np.minimum(high, wider.slope + margin)
        growing &= low <= high
        better = growing & (margin < error)  # near a bound, a one-sided stencil magnifies more
        slope, error = np.where(better, wider.slope, slope), np.where(better, margin, error)
        curvature = np.where(better, wider.curvature, curvature)
    # An output that never moved does not read this variable.
    return slope, np.where(flat, 0.0, error), np.abs(slope) + np.abs(curvature) * line.size


def _estimate(line: Line, step: float) -> _Estimate:
    central = min(line.below, line.above) >= 2 * step or line.below + line.above == 0
    offsets, weights = _CENTRAL if central else _ONE_SIDED
    signed = step if central or line.above > line.below else -step
    points = np.tile(line.x, (len(offsets), 1))
    points[:, line.j] += signed * np.array(offsets)
    samples = np.array([line.function(point) for point in points])
    change = samples - samples[0]
    rough = (change[2] - change[1] if central else 4 * change[1] - change[2]) / (2 * signed)
    bend = (change[3] - change[2] - change[1]) / 3 if central else (change[4] - 2 * change[2]) / 4
    return _Estimate(np.array(weights) @ change / signed, rough, bend / step**2, sum(map(abs, weights)) / step, samples)
