"""Merit functions and line searches for gnepfw."""

from __future__ import annotations

import gnepfw as gf
from gnepfw.plugin import hookimpl

from ._searches import FullStep, Halving, Nonmonotone

__all__ = ["FullStep", "Halving", "Nonmonotone"]
GNEPFW_INTERFACE = 1


@hookimpl
def gnepfw_globalizers() -> dict[str, type[gf.Globalizer]]:
    return {"halving": Halving, "nonmonotone": Nonmonotone, "full_step": FullStep}
