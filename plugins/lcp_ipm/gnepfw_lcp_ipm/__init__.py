"""An interior point method as a gnepfw subproblem solver."""

from __future__ import annotations

import gnepfw as gf
from gnepfw.plugin import hookimpl

from ._solver import InteriorPoint

__all__ = ["InteriorPoint"]
GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_lcp_solvers() -> dict[str, type[gf.LCPSolver]]:
    return {"ipm": InteriorPoint}
