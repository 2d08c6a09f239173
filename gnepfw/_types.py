"""Type aliases used across the package, and the one array helper that every layer needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# A 2-D ndarray or a scipy.sparse.csc_array. The two share no static type.
Matrix: TypeAlias = Any
# A user's function of `x`. It runs on numbers and on whatever a differentiator traces it with.
Function: TypeAlias = Callable[[Any], Any]


def largest(values: Vector) -> float:
    """The maximum of a non-empty vector, NaN included. Several times faster than `max` on short ones."""
    return values.item(values.argmax())
