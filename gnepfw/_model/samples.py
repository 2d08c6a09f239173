"""Fixed numbers without pattern, for probing a model's functions."""

from __future__ import annotations

import functools

import numpy as np

from .._types import Vector
from .model import irregular


@functools.lru_cache(maxsize=32)
def scattered(size: int, salt: int = 0) -> Vector:
    """`irregular` numbers with signs that have no pattern either."""
    numbers: Vector = irregular(size, salt) * np.random.default_rng([salt, 1]).choice([-1.0, 1.0], size)
    numbers.flags.writeable = False
    return numbers
