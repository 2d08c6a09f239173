"""What to tell the author of a function that JAX cannot differentiate."""

from __future__ import annotations

from collections.abc import Iterator

import jax

import gnepfw as gf

FLOAT32_REMEDY = (
    'make constants with NumPy, or call jax.config.update("jax_enable_x64", True) before making them with JAX'
)
_BLACK_BOX = 'or, for code that cannot be traced, use differentiator="finite_diff"'
_REMEDIES = (
    (jax.errors.TracerBoolConversionError, "it branches on a variable in Python; use jnp.where or lax.cond"),
    (jax.errors.TracerArrayConversionError, "it hands a variable to NumPy; use jax.numpy"),
    (jax.errors.NonConcreteBooleanIndexError, "it selects entries by a variable's value; use jnp.where"),
    (jax.errors.ConcretizationTypeError, "it turns a variable into a Python number; use jax.numpy"),
)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__


def explained(error: gf.GnepError) -> gf.GnepError:
    """The core's error, which names the function, with a remedy in place of JAX's page of text."""
    for cause in causes(error):
        for kind, remedy in _REMEDIES:
            if isinstance(cause, kind):
                return gf.GnepError(f"{str(error).partition(' raised ')[0]}: {remedy}, {_BLACK_BOX}")
    return gf.GnepError(f"{error}: it ran on numbers but JAX cannot trace it; keep to jax.numpy, {_BLACK_BOX}")


def not_differentiable(label: str, error: Exception) -> gf.GnepError:
    return gf.GnepError(f"{label}: JAX cannot differentiate it ({error}); rewrite it, {_BLACK_BOX}")
