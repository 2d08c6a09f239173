"""Fischer-Burmeister with Levenberg-Marquardt as a gnepfw subproblem solver."""

from __future__ import annotations

import gnepfw as gf
from gnepfw.plugin import hookimpl

from ._solver import FischerBurmeisterLM

__all__ = ["FischerBurmeisterLM"]
GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_lcp_solvers() -> dict[str, type[gf.LCPSolver]]:
    return {"fb_lm": FischerBurmeisterLM}
