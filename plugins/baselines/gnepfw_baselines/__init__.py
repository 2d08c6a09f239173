"""Potential reduction, semismooth and augmented Lagrangian algorithms for gnepfw."""

from __future__ import annotations

import gnepfw as gf
from gnepfw.plugin import hookimpl

from ._augmented_lagrangian import AugmentedLagrangian
from ._potential_reduction import PotentialReduction
from ._semismooth import Semismooth

__all__ = ["AugmentedLagrangian", "PotentialReduction", "Semismooth"]
GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_algorithms() -> dict[str, type[gf.Algorithm]]:
    return {
        "potential_reduction": PotentialReduction,
        "semismooth": Semismooth,
        "augmented_lagrangian": AugmentedLagrangian,
    }
