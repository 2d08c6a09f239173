"""Exact derivatives for gnepfw, of functions written in jax.numpy."""

from __future__ import annotations

from dataclasses import dataclass

import gnepfw as gf
from gnepfw.plugin import Derivatives, Model, as_count, hookimpl

__all__ = ["Jax"]
GNEPFW_INTERFACE = 1


@dataclass(frozen=True)
class Jax(gf.Differentiator):
    """Traces functions written in `jax.numpy`, and compiles their derivatives in float64.

    max_unknowns: games with more variables and multipliers together are refused, since the Jacobian is dense.
    """

    max_unknowns: int = 2000

    def __post_init__(self) -> None:
        as_count(self.max_unknowns, "max_unknowns")

    def differentiate(self, model: Model) -> Derivatives:
        self._require_room(model.size, "variables")  # before the multipliers are counted, which takes longer
        pricing = model.pricing()
        self._require_room(model.size + len(pricing), "variables and multipliers")
        # Importing JAX takes seconds, and listing plugins should not.
        from ._derivatives import JaxDerivatives

        return JaxDerivatives(model, pricing)

    def _require_room(self, count: int, what: str) -> None:
        if count > self.max_unknowns:
            raise gf.GnepError(
                f"the 'jax' differentiator makes dense Jacobians, which would be very slow for {count:,} {what} "
                f"(max_unknowns is {self.max_unknowns:,}); write the game in NumPy for 'casadi', or raise that option"
            )


@hookimpl
def gnepfw_differentiators() -> dict[str, type[gf.Differentiator]]:
    return {"jax": Jax}
