"""SLCP's settings, and the order in which its phases take over from each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import GnepError
from .._inputs import as_count, as_positive
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._lcp.chain import Chain
from .._plugins.hooks import hookimpl
from .._run.algorithm import Algorithm, Run, Step
from .exact import exact_steps
from .globalizer import Globalizer
from .safeguards import safeguarded_steps, steps_from_saddle
from .subproblem import Toolkit

if TYPE_CHECKING:
    from .._files.config import Settings
    from .._plugins.registry import Catalog


@dataclass(frozen=True)
class SLCP(Algorithm):
    """Sequential linear complementarity: linearize the KKT conditions, solve that LCP, search along the step.

    lcp, globalizer, differentiator: a registered name, `(name, options)`, or an instance.
    safeguards: if False, only the subproblem and the globalizer are used, and their failure ends the solve.
    multiplier_start: the multipliers of a cold start; by default 0, or 1 if some cost is linear.
    restarts, seed: how many random starts the safeguards may try last, and from which seed.
    """

    lcp: Any = "auto"
    globalizer: Any = "auto"
    differentiator: Any = "auto"
    safeguards: bool = True
    multiplier_start: float | None = None
    restarts: int = 30
    seed: int = 0

    def __post_init__(self) -> None:
        as_count(self.restarts, "restarts", 0)
        as_count(self.seed, "seed", 0)
        if not isinstance(self.safeguards, bool):
            raise GnepError(f"safeguards must be true or false, not {self.safeguards!r}")
        if self.multiplier_start is not None:
            as_positive(self.multiplier_start, "multiplier_start", or_zero=True)

    def iterate(self, run: Run) -> Iterator[Step]:
        # Reached only when another algorithm delegates to this one; a solver looks the parts up once.
        from .._files.config import Settings
        from .._plugins.registry import catalog

        return self._prepared(catalog(), run.system, Settings([])).iterate(run)

    def _prepared(self, catalog: Catalog, system: KKTSystem, settings: Settings) -> Algorithm:
        chain = Chain(catalog, settings.fill("lcp", self.lcp))
        chain.check_size(system.size)
        wanted = settings.fill("globalizer", self.globalizer)
        return _PreparedSLCP(self, chain, catalog.create(Globalizer, wanted), catalog.label(Globalizer, wanted))


@dataclass(frozen=True)
class _PreparedSLCP(Algorithm):
    settings: SLCP
    chain: Chain
    globalizer: Globalizer
    globalizer_name: str

    def iterate(self, run: Run) -> Iterator[Step]:
        settings, start = self.settings, run.start
        if settings.multiplier_start is not None and not run.warm:
            multipliers = settings.multiplier_start * ~run.system.pricing.equality
            start = run.system.point(np.concatenate([start.x, multipliers]))
        elif not run.warm:
            start = _with_curvature(run.system, start)
        if not settings.safeguards:
            return exact_steps(self._toolkit(run), start, guarded=False)
        return safeguarded_steps(self._toolkit(run), start, settings.restarts, settings.seed)

    def _escape(self, run: Run, count: int) -> Iterator[Step] | None:
        settings = self.settings
        if not settings.safeguards:
            return None
        return steps_from_saddle(self._toolkit(run), run.start, count, settings.restarts, settings.seed)

    def _toolkit(self, run: Run) -> Toolkit:
        return Toolkit(run.system, self.chain, self.globalizer, self.globalizer_name, run.checkpoint, run.memory)


def _with_curvature(system: KKTSystem, start: Point) -> Point:
    """A player whose cost is linear has no curvature but that of its constraints, so start them priced."""
    pricing, n = system.pricing, system.variables
    if system.affine or pricing.equality.all():
        return start
    if system.linearization(start).matrix.diagonal()[:n].all():
        return start
    priced = system.point(np.concatenate([start.x, ~pricing.equality]))
    return priced if priced.finite else start


def plain_slcp(lcp: Any = "auto", globalizer: Any = "halving", differentiator: Any = "auto") -> SLCP:
    """The paper's Algorithm 1: merit (16), halving, zero multipliers at the start, and no safeguards."""
    return SLCP(lcp, globalizer, differentiator, safeguards=False, multiplier_start=0.0)


@hookimpl
def gnepfw_algorithms() -> dict[str, Any]:
    return {"slcp": SLCP, "slcp_plain": plain_slcp}
