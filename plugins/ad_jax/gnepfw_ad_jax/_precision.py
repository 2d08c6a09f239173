"""Finds float32 in a program, where it would cost the answer its last digits."""

from __future__ import annotations

import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

import gnepfw as gf

from ._advice import FLOAT32_REMEDY
from ._structure import MOVES, inner_programs, nested_steps


def check_precision(program: ClosedJaxpr, label: str) -> None:
    """Refuse a function that rounds its float64 values, and warn of one whose constants were rounded already."""
    steps = list(nested_steps(program.jaxpr))
    for step in steps:
        if step.primitive.name == "convert_element_type" and _is_narrow(step.outvars[0].aval):
            source = step.invars[0].aval
            if source.dtype == np.float64 and not source.weak_type:  # a weak one is a Python number
                raise gf.GnepError(
                    f"{label} rounds a value to {step.outvars[0].aval.dtype}, which is too coarse for an "
                    f"equilibrium; remove the conversion, {FLOAT32_REMEDY}"
                )
    computes = any(
        _is_narrow(result.aval)
        for step in steps
        if step.primitive.name not in MOVES and not any(inner_programs(step))
        for result in step.outvars
    )
    if computes or any(_is_narrow(value) and _was_rounded(value) for value in _constants(program, steps)):
        _warn(
            f"{label} uses float32 constants, so the game that is solved has about 7 digits of them; {FLOAT32_REMEDY}"
        )


def _constants(program: ClosedJaxpr, steps: list[Any]) -> Iterator[Any]:
    yield from program.consts
    for step in steps:
        yield from (np.asarray(item.val, item.aval.dtype) for item in step.invars if hasattr(item, "val"))
        for inner in inner_programs(step):
            yield from getattr(inner, "consts", ())


def _is_narrow(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    return dtype is not None and jnp.issubdtype(dtype, jnp.floating) and dtype != np.float64


def _was_rounded(value: Any) -> bool:
    """Whether an entry differs from the shortest decimal that gives it, as 0.1 does and 0.5 does not."""
    entries = np.unique(np.asarray(value, np.float32))
    return not np.array_equal(entries.astype(str).astype(float), entries, equal_nan=True)


def _warn(message: str) -> None:
    """Point at the user's line."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    level = next((level for level, name in enumerate(modules, 1) if not name.startswith("gnepfw")), 1)
    warnings.warn(message, gf.GnepWarning, stacklevel=level)
