"""Rules for accepting a step. Each combines with any merit function."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import gnepfw as gf
from gnepfw.plugin import Point, Search, as_count

from . import _merits
from ._merits import Merit

_SHORTEST = 1e-10  # after 33 halvings, a step changes the merit by little more than rounding does


@dataclass(frozen=True)
class Halving(gf.Globalizer):
    """The paper's search: halve the step t until the merit has fallen to `1 - eta t` of what it was.

    merit: "paper" for its equation (16), "natural" or "fb" for those residuals, or a function of (point, search).
    rho: the weight of stationarity in (16). "adaptive" raises it as far as descent needs.
    eta: the least decrease for a step of length 1. The default lets nearly any descent pass.
    shortest: the step length at which the search gives up.
    """

    merit: str | Merit = "paper"
    rho: float | str = "adaptive"
    eta: float = 1e-4
    shortest: float = _SHORTEST

    def __post_init__(self) -> None:
        _merits.check(self.merit, self.rho)
        for name in ("eta", "shortest"):
            value = getattr(self, name)
            if not (isinstance(value, float) and 0 < value < 1):
                raise gf.GnepError(f"{name} must lie between 0 and 1, not {value!r}")

    def step(self, search: Search) -> Point | None:
        merit = _merits.for_iteration(self.merit, self.rho, search)
        references, reference = self._references(search), -math.inf
        for length, trial in _finite_trials(search, self.shortest):
            if length == 1.0 and self._excuses(search, trial):
                return trial
            needed = merit(trial, search) / (1 - self.eta * length)
            # Earlier points are measured anew, since units and rho change, but only if it comes to that.
            while not needed <= reference and (earlier := next(references, None)):
                reference = max(reference, merit(earlier, search))
            if needed <= reference:
                return trial
        return None

    def _references(self, search: Search) -> Iterator[Point]:
        return iter([search.point])

    def _excuses(self, search: Search, trial: Point) -> bool:
        return False


@dataclass(frozen=True)
class Nonmonotone(Halving):
    """Halving against the worst of the last `window` points, which lets Newton steps through.

    window: how many points to compare with; 1 makes the search monotone.
    trust_full_steps: whether a full step that lowers the stopping test's residual passes whatever its merit. Units
        that were balanced far from a solution can make an excellent step look bad. By default this holds for
        the natural residual only, so that a merit of your own decides alone.
    """

    merit: str | Merit = "natural"
    shortest: float = 1e-4  # it gives up early, since a safeguard does better than a crawl
    window: int = 5
    trust_full_steps: bool | None = None
    priority: ClassVar[float] = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.window, "window")
        if not isinstance(self.trust_full_steps, bool | None):
            raise gf.GnepError(f"trust_full_steps must be true or false, not {self.trust_full_steps!r}")

    def _references(self, search: Search) -> Iterator[Point]:
        recent = search.memory["recent"] = [search.point, *search.memory.get("recent", [])][: self.window]
        return iter(recent)

    def _excuses(self, search: Search, trial: Point) -> bool:
        trusting = self.merit == "natural" if self.trust_full_steps is None else self.trust_full_steps
        return trusting and trial.residual < search.point.residual


@dataclass(frozen=True)
class FullStep(gf.Globalizer):
    """The Josephy-Newton method: the whole step, shortened only where the model is undefined."""

    def step(self, search: Search) -> Point | None:
        return next((trial for _, trial in _finite_trials(search, _SHORTEST)), None)


def _finite_trials(search: Search, shortest: float) -> Iterator[tuple[float, Point]]:
    length = 1.0
    while length >= shortest:
        trial = search.trial(length)
        if trial.finite:
            yield length, trial
        length /= 2
