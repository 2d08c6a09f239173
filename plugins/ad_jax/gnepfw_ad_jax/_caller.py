"""Gives the core the values of JAX functions, in float64, whichever differentiator is in use."""

from __future__ import annotations

import traceback
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

import gnepfw as gf
from gnepfw.plugin import Model

from ._advice import FLOAT32_REMEDY, causes
from ._trace import Function, JaxScope, holds_jax, record, replay


class _Progress:
    """Changes whenever a solver takes derivatives. A user's data may have changed since it last did."""

    mark = object()


def note_progress() -> None:
    _Progress.mark = object()


@dataclass
class _Compiled:
    function: Function  # held, so that no other object takes its id
    mark: object
    digest: object = None
    run: Any = None  # None if the function cannot be traced


class JaxCaller:
    """Calls one model's functions. Those that turn out to be for JAX are compiled, and the others are left alone.

    Uncompiled, a `lax.scan` would be compiled anew in each of the thousands of calls that `verify` makes. But
    compiling freezes the data that a function reads, and the check at an answer must see changed data. So a
    function is traced again after the solver has moved, and compiled again if its program differs.
    """

    def __init__(self) -> None:
        self._compiled: dict[int, _Compiled] = {}

    @staticmethod
    def recognizes(outcome: object) -> bool:
        # Not just any error: JAX forgives some that NumPy rightly reports, such as an index out of range.
        return any(map(_is_about_jax, causes(outcome))) if isinstance(outcome, Exception) else holds_jax(outcome)

    def call(self, model: Model, function: Function, scope: Any, parameters: Any) -> Any:
        with jax.enable_x64(True):
            if isinstance(scope.all, jax.Array):
                return function(scope)
            if not (isinstance(scope.all, np.ndarray) and scope.all.dtype == float):
                return self._on_symbols(function, scope)
            value = self._on_numbers(model, function, scope, parameters)
            return np.asarray(value)[()] if holds_jax(value) else value

    def _on_symbols(self, function: Function, scope: Any) -> Any:
        """For another differentiator, which may yet succeed if JAX only supplies constants."""
        try:
            return function(scope)
        except Exception as error:
            if isinstance(error, MemoryError) or not self.recognizes(error):
                raise
            raise gf.GnepError(
                'it is written for JAX, which this differentiator cannot trace; use differentiator="jax"'
            ) from None

    def _on_numbers(self, model: Model, function: Function, scope: Any, parameters: Any) -> Any:
        known = self._compiled.get(id(function))
        if known is not None and known.run is not None and known.mark is not _Progress.mark:
            _compile(model, known)
        if known is not None and known.run is not None:
            return known.run(scope.all, parameters)
        try:
            value = function(scope)
        except Exception as error:
            if not self.recognizes(error):
                raise
            value = _on_jax_arrays(model, function, scope.all, parameters)
        else:
            if not holds_jax(value):
                return value
        if known is None:
            known = self._compiled[id(function)] = _Compiled(function, _Progress.mark)
            _compile(model, known)
        return value


def _compile(model: Model, known: _Compiled) -> None:
    known.mark = _Progress.mark
    try:
        program = record(model, lambda scope: scope.run(known.function))
    except Exception:
        known.run = None  # It still runs on numbers, which is all that finite differences and `verify` need.
        return
    digest = _digest(program)
    if digest != known.digest:
        known.digest, known.run = digest, jax.jit(partial(replay, program))


def _digest(program: ClosedJaxpr) -> tuple[str, list[bytes]]:
    def plain(value: Any) -> Any:
        return jax.random.key_data(value) if jnp.issubdtype(value.dtype, jax.dtypes.prng_key) else value

    return str(program.jaxpr), [np.asarray(plain(value)).tobytes() for value in program.consts]


def _on_jax_arrays(model: Model, function: Function, x: Any, parameters: Any) -> Any:
    try:
        return JaxScope(model, jnp.asarray(x), jnp.asarray(parameters)).run(function)
    except TypeError as error:
        if "float32" not in str(error):
            raise
        raise gf.GnepError(f"it mixes float32 with float64; {FLOAT32_REMEDY}. JAX says: {error}") from error


def _is_about_jax(error: BaseException) -> bool:
    if isinstance(error, AttributeError) and error.name == "at":
        return True
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    if any(name.startswith("jax.") for name in (type(error).__module__, *modules)):
        return True
    # By default JAX takes its own frames out of a traceback, and leaves a note that says so.
    return any("JAX_TRACEBACK_FILTERING" in note for note in getattr(error, "__notes__", ()))
