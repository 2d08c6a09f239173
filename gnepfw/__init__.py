"""Generalized Nash equilibria by sequential linear complementarity."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import GnepError, GnepWarning
from ._model.game import Game
from ._model.problem import Problem

if TYPE_CHECKING:
    from ._lcp.interface import LCPSolver, LCPStatus

__version__ = "0.1.0"

__all__ = [
    "Game",
    "GnepError",
    "GnepWarning",
    "LCPSolver",
    "LCPStatus",
    "Problem",
]

# Imported on first use, so that `import gnepfw` costs little more than NumPy.
_SUBMODULES = ("library", "plugin")
_HOMES = {
    "LCPSolver": "_lcp.interface",
    "LCPStatus": "_lcp.interface",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'gnepfw' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        return value
