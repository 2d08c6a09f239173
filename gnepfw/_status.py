"""Why a solve stopped, and what it recorded on the way."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

from ._types import Vector


class Status(enum.Enum):
    """Why a solve stopped. Only SOLVED vouches for the point."""

    SOLVED = "solved"
    RUNNING = "running"
    STOPPED = "stopped"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    UNDEFINED = "undefined"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NO_RESPONSE = "no_response"
    DIVERGED = "diverged"
    NONSMOOTH = "nonsmooth"
    SADDLE = "saddle"
    SUBPROBLEM_FAILED = "subproblem_failed"
    STALLED = "stalled"
    PLUGIN_ERROR = "plugin_error"

    def __str__(self) -> str:
        return self.value


@dataclass(slots=True)
class Iteration:
    """One row of the history; row 0 is the start. `method` names the kind of step, `lcp` its solver."""

    iteration: int
    residual: float
    step_length: float
    method: str
    lcp: str
    lcp_iterations: int
    x: Vector | None = field(default=None, repr=False, compare=False)  # None in a large game's history


@dataclass(slots=True)
class Stats:
    """The work done in one solve. Times are in seconds; `build_time` is shared by a solver's solves."""

    iterations: int
    gradient_evaluations: int
    hessian_evaluations: int
    lcp_iterations: int
    build_time: float
    solve_time: float
    derivative_time: float

    def __getitem__(self, name: str) -> float:
        if name not in self.__slots__:
            raise KeyError(name)
        value: float = getattr(self, name)
        return value
