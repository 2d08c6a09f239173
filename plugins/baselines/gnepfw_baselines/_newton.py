"""One globalized Newton step on Fischer-Burmeister equations, for both methods that need it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnepfw.plugin import Point, damped_least_squares

Array = NDArray[np.float64]
Trial = Callable[[Array], tuple[Point, float]]


def search(
    newton: Array | None, matrix: Any, slopes: tuple[Array, Array], error: Array, reference: float, trial: Trial
) -> tuple[Point, float, float] | None:
    """The new point, its merit and the step length. The merit is the squared norm of `error`.

    The Newton direction gets a few halvings. Then Levenberg-Marquardt directions take over, which turn
    towards steepest descent as their damping grows.
    """
    merit = float(error @ error)
    if newton is not None and np.isfinite(newton @ newton):
        for length in (1.0, 0.5, 0.25, 0.125, 0.0625):
            point, reached = trial(length * newton)
            if reached <= reference - 1e-4 * length * merit:
                return point, reached, length
    for damping in (1e-3, 1e-1, 1e1, 1e3, 1e6):
        step, slope = damped_least_squares(matrix, *slopes, error, damping * min(merit**0.5, 1.0))
        for length in (1.0, 0.5, 0.25, 0.1):
            point, reached = trial(length * step)
            if reached < reference + 1e-4 * length * slope:
                return point, reached, length
    return None
