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
    """One iteration's result. Everything but the point is only for the history.

    Attributes:
        point: from `run.system.point`.
        length: the share of a full step that was taken.
        method: a word for the kind of step.
        lcp: the name of the LCP solver that found it.
        lcp_iterations: that solver's work.
    """

    point: Point
    length: float = 1.0
    method: str = ""
    lcp: str = ""
    lcp_iterations: int = 0


class GaveUp(NamedTuple):
    """What `iterate` may return, to say why. The status is the core's: `subproblem_failed`, `stalled` or a cause.

    Attributes:
        reason: a phrase for the solution's message.
        subproblem_failed: whether an LCP solver is what failed.
    """

    reason: str
    subproblem_failed: bool = False


@dataclass(eq=False, slots=True)
class Run:
    """What an algorithm is given for one solve. Later versions may add fields.

    To hand over to another algorithm, pass it `dataclasses.replace(run, start=point)`.

    Attributes:
        system: the KKT system to be solved.
        start: finite, and inside the bounds.
        warm: the start's multipliers come from an earlier solve.
        memory: the algorithm's own; kept for the next solve only if that goes on from this one.
        checkpoint: call it in inner loops: it raises when time is up.
        parts: the components, and the user's choice among them.
        is_infeasible: has the core look for constraints that conflict; a proof only if they are linear.
    """

    system: KKTSystem
    start: Point
    warm: bool
    memory: dict[str, Any]
    checkpoint: Callable[[], None]
    parts: Parts = field(default_factory=PARTS_IN_FORCE.get)
    is_infeasible: Callable[[], bool] = bool


class Algorithm(ABC):
    """A method for the KKT system. Keep settings on the object, and what changes in `iterate`."""

    differentiator: Any = "auto"

    @abstractmethod
    def iterate(self, run: Run) -> Iterator[Step]:
        """Yield one step an iteration, for as long as there is hope. The core stops asking when it is done.

        Args:
            run: the system, the start and the parts of this solve.
        """

    def choose_parts(self, parts: Parts) -> Parts:
        """The parts that its runs get. Called once, when the game is built, so that a bad name fails early.

        Args:
            parts: the user's choice of components.
        """
        return parts

    def leave_saddle(self, run: Run, count: int) -> Iterator[Step] | None:
        """Steps that lead on from a KKT point that was refused, as at a saddle. None ends the solve.

        Args:
            run: its `start` is a point where that player is better off, if it knows one.
            count: how many such points there have been.
        """
        return None
