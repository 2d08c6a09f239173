"""Finite-difference derivatives for gnepfw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import gnepfw as gf
from gnepfw.plugin import Derivatives, Model, as_count, hookimpl

from ._differences import Differences

__all__ = ["FiniteDifferences"]
GNEPFW_INTERFACE = 1
_LONGEST_STEP = 0.1  # beyond it a difference no longer describes the point


@dataclass(frozen=True)
class FiniteDifferences(gf.Differentiator):
    """Fourth-order differences that stay inside the bounds, for functions that cannot be traced.

    step: relative to each variable's size. Near the default, fourth-order error and rounding balance.
    max_variables: larger games are refused, since a Jacobian costs about 4 n^2 evaluations.
    """

    step: float = 5e-4
    max_variables: int = 2000
    priority: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        as_count(self.max_variables, "max_variables")
        if not (isinstance(self.step, float) and 0 < self.step < _LONGEST_STEP):
            raise gf.GnepError(f"step must lie between 0 and {_LONGEST_STEP}, not {self.step!r}")

    def differentiate(self, model: Model) -> Derivatives:
        if model.size > self.max_variables:
            raise gf.GnepError(
                f"finite differences would be very slow on {model.size:,} variables (max_variables is "
                f"{self.max_variables:,}); use the 'casadi' differentiator, or raise that option"
            )
        return Differences(model, self.step)


@hookimpl
def gnepfw_differentiators() -> dict[str, type[gf.Differentiator]]:
    return {"finite_diff": FiniteDifferences}
