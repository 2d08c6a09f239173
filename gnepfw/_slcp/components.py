"""The plugin `core`: SLCP, its safeguards and the active-set solver, offered by the same hooks as any other."""

from __future__ import annotations

from typing import Any

from ..plugin import hookimpl
from .active_set import ActiveSet
from .algorithm import SLCP
from .descent import LeastSquares
from .interior import Interior
from .plain import PlainSLCP
from .proximal import Proximal
from .responses import BestResponses
from .restarts import Restarts


@hookimpl
def gnepfw_algorithms() -> dict[str, Any]:
    safeguards = {
        "interior": Interior,
        "least_squares": LeastSquares,
        "proximal": Proximal,
        "best_responses": BestResponses,
        "restarts": Restarts,
    }
    return {"slcp": SLCP, "slcp_plain": PlainSLCP, **safeguards}


@hookimpl
def gnepfw_lcp_solvers() -> dict[str, Any]:
    return {"active_set": ActiveSet}
