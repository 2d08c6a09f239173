"""Exact sparse derivatives for gnepfw, by CasADi."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import gnepfw as gf
from gnepfw.plugin import Derivatives, Model, hookimpl

from ._guard import guarded

__all__ = ["Casadi"]
GNEPFW_INTERFACE = 1


@dataclass(frozen=True)
class Casadi(gf.Differentiator):
    """Traces the model's NumPy functions into a graph, and differentiates that.

    graph: what evaluates it: "sx" (CasADi, a scalar at a time: quickest for small models and long loops),
        "mx" (NumPy, an array at a time: quickest to build for large vectorized models) or "auto".
    """

    graph: str = "auto"
    priority: ClassVar[float] = 10.0

    def __post_init__(self) -> None:
        if self.graph not in ("auto", "sx", "mx"):
            raise gf.GnepError(f"graph must be 'auto', 'sx' or 'mx', not {self.graph!r}")

    def differentiate(self, model: Model) -> Derivatives:
        def work() -> Derivatives:
            # Importing CasADi takes a while, and listing plugins should not.
            from ._derivatives import build

            return build(model, self.graph)

        return guarded(work)


@hookimpl
def gnepfw_differentiators() -> dict[str, type[gf.Differentiator]]:
    return {"casadi": Casadi}
