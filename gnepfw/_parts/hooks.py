"""All hook specifications. Each hook maps names to classes, whose keyword arguments are the options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from .._model.differentiator import Differentiator
    from .algorithm import Algorithm
    from .globalizer import Globalizer
    from .lcp_solver import LCPSolver

# A plugin states the version that it was written for as GNEPFW_INTERFACE; without it, 1 is assumed.
INTERFACE_VERSION = 1

hookimpl = pluggy.HookimplMarker("gnepfw")
_hookspec = pluggy.HookspecMarker("gnepfw")


@_hookspec
def gnepfw_algorithms() -> Mapping[str, Callable[..., Algorithm]] | None:
    """The algorithms that the plugin offers."""


@_hookspec
def gnepfw_differentiators() -> Mapping[str, Callable[..., Differentiator]] | None:
    """The differentiators that the plugin offers."""


@_hookspec
def gnepfw_lcp_solvers() -> Mapping[str, Callable[..., LCPSolver]] | None:
    """The subproblem solvers that the plugin offers."""


@_hookspec
def gnepfw_globalizers() -> Mapping[str, Callable[..., Globalizer]] | None:
    """The globalizers that the plugin offers."""
