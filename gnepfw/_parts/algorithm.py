"""The abstract algorithm. It proposes points; the core decides when to stop and what they are worth."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from .._kkt.point import Point
from .._kkt.system import KKTSystem

if TYPE_CHECKING:
    from .parts import Parts

# Set during a solve, so that a `Run` which an algorithm makes for another gets the same parts.
PARTS_IN_FORCE: ContextVar[Parts] = ContextVar("parts")


class Step(NamedTuple):
    """One iteration's result. Everything but the point is only for the history."""

    point: Point
    length: float = 1.0
    method: str = ""
    lcp: str = ""
    lcp_iterations: int = 0


class GaveUp(NamedTuple):
    """What `iterate` may return, to say why. The status is the core's: `subproblem_failed`, `stalled` or a cause."""

    reason: str
    subproblem_failed: bool = False


@dataclass(eq=False, slots=True)
class Run:
    """What an algorithm is given for one solve. Later versions may add fields.

    To hand over to another algorithm, pass it `dataclasses.replace(run, start=point)`.
    """

    system: KKTSystem
    start: Point  # finite, and inside the bounds
    warm: bool  # the start's multipliers come from an earlier solve
    memory: dict[str, Any]  # the algorithm's own; kept for the next solve only if that goes on from this one
    checkpoint: Callable[[], None]  # call it in inner loops: it raises when time is up
    parts: Parts = field(default_factory=PARTS_IN_FORCE.get)  # the components, and the user's choice among them
    is_infeasible: Callable[[], bool] = bool  # has the core look for constraints that provably conflict


class Algorithm(ABC):
    """A method for the KKT system. Keep settings on the object, and what changes in `iterate`."""

    differentiator: Any = "auto"

    @abstractmethod
    def iterate(self, run: Run) -> Iterator[Step]:
        """Yield one step an iteration, for as long as there is hope. The core stops asking when it is done."""

    def choose_parts(self, parts: Parts) -> Parts:
        """The parts that its runs get. Called once, when the game is built, so that a bad name fails early."""
        return parts

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        """Steps that lead on after the `count`-th KKT point at which some player was not at a minimum.

        `run.start` is a point where that player is better off, if it knows one. None ends the solve.
        """
        return None
