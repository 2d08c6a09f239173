"""The abstract algorithm. It proposes points; the core decides when to stop and what they are worth."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._kkt.point import Point
from .._kkt.system import KKTSystem

if TYPE_CHECKING:
    from .._files.config import Settings
    from .._plugins.registry import Catalog


class Step(NamedTuple):
    """One iteration's result. Everything but the point is only for the history."""

    point: Point
    length: float = 1.0
    method: str = ""
    lcp: str = ""
    lcp_iterations: int = 0


@dataclass(eq=False, slots=True)
class Run:
    """What an algorithm is given for one solve. Later versions may add fields."""

    system: KKTSystem
    start: Point  # finite, and inside the bounds
    warm: bool  # the start's multipliers come from an earlier solve
    memory: dict[str, Any]  # the algorithm's own; kept for the next solve only if that goes on from this one
    checkpoint: Callable[[], None]  # call it in inner loops: it raises when time is up


class Algorithm(ABC):
    """A method for the KKT system. Keep settings on the object, and what changes in `iterate`."""

    differentiator: Any = "auto"

    @abstractmethod
    def iterate(self, run: Run) -> Iterator[Step]:
        """Yield one step an iteration, for as long as there is hope. The core stops asking when it is done."""

    def _prepared(self, catalog: Catalog, system: KKTSystem, settings: Settings) -> Algorithm:
        """This algorithm with its named parts looked up, so that a bad name fails before the first step."""
        return self

    def _escape(self, run: Run, count: int) -> Iterator[Step] | None:
        """Steps that lead on from beside the `count`-th KKT point at which some player is not at a minimum."""
        return None
