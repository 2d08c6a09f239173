"""Chooses the search that suits a player, and the points to start it from."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from .._kkt.system import KKTSystem
from .._model.model import Model
from .._types import Vector
from .bounded import descend_within_bounds
from .dense import DenseSearch
from .interior import InteriorSearch
from .own_problem import OwnProblem
from .programs import OwnProgram

SMALL = 12  # variables, up to which differences cost less than the whole game's Jacobian
_FEW = 4  # the same for a player with bounds alone, who needs only the game's gradient
LARGEST_WITHOUT_DERIVATIVES = 500  # SLSQP takes cubic time: minutes, beyond this
_LARGEST_FOR_FALLBACK = 150  # and seconds, up to this
_LARGEST_AT_KINKS = 40  # for COBYQA, whose models take a quadratic number of evaluations
NEARBY_STARTS = (0.0, 0.05)  # in reaches: x, and beside it, since a saddle holds a search that starts on it
_AS_GOOD = 1e-4  # of what is at stake: a response that exact steps will finish needs no more
# How far inside the bounds an interior search starts: far enough to move freely, or else so near that it stays.
WIDE, _NARROW = 1e-2, 1e-5


class Responder:
    """Searches one player's problem, by the system's derivatives if it is large and they are exact.

    Whatever is found is judged by `problem`, and so by plain NumPy.
    """

    def __init__(
        self, problem: OwnProblem, system: KKTSystem | None, checkpoint: Callable[[], None], is_convex: bool = False
    ) -> None:
        self._is_convex = is_convex
        self._problem, self._checkpoint, self._size = problem, checkpoint, len(problem.here)
        self._exact = system if system and system.derivatives.exact else None
        self._system = self._exact if self._size > SMALL or (self._size > _FEW and not problem.blocks) else None
        self.is_able = self._system is not None or self._size <= LARGEST_WITHOUT_DERIVATIVES

    def examine(self, starts: Iterable[Vector], tol: float) -> bool:
        """Search from each start. Returns whether some search ended at an optimum that is as good as x."""
        problem = self._problem
        costs = [self.descend(start) for start in starts]
        if self._system is None and (evened := self._dense.evened()):
            costs.append(evened.descend(problem.here if problem.best is None else problem.best))
        return any(problem.is_as_good(cost, tol) for cost in itertools.chain(costs, self._last_resorts()))

    def starts(self, reaches: Iterable[float], random: np.random.Generator) -> Iterator[Vector]:
        """A random move within each reach. For a small player also its mirror image."""
        problem = self._problem
        for reach in reaches:
            low = np.maximum(problem.lower, problem.here - reach * problem.reach)
            high = np.minimum(problem.upper, problem.here + reach * problem.reach)
            start = random.uniform(low, high)
            if reach and self._system is not None and problem.blocks:
                program, search = self._interior
                start = program.move(search.along_equalities(program.variables_of(start)))
            yield start
            if reach and self._size <= SMALL:
                yield low + high - start

    def descend(self, start: Vector, margin: float = WIDE) -> float:
        """One search. Returns the cost at the optimum reached, which is infinite if none was."""
        if self._system is None:
            return self._dense.descend(start)
        if not self._problem.blocks:
            cost = descend_within_bounds(self._system, self._problem, start, self._checkpoint)
            if cost < np.inf:
                return cost
        return self.descend_by_newton(start, margin)

    def descend_by_newton(self, start: Vector, margin: float = WIDE) -> float:
        """The same with exact second derivatives, which take a Jacobian of the whole game at each step."""
        program, search = self._interior
        end, converged = search.descend(program.variables_of(start), margin)
        cost = self._problem.offer(program.move(end))
        return cost if converged else np.inf

    def _last_resorts(self) -> Iterator[float]:
        here = self._problem.here
        if self._system is not None:
            yield self.descend(here, _NARROW)
            if self._size <= _LARGEST_FOR_FALLBACK:
                yield self._dense.descend(here)
        if self._size <= _LARGEST_AT_KINKS:
            yield self._dense.descend(here, "COBYQA")

    @cached_property
    def _dense(self) -> DenseSearch:
        return DenseSearch(self._problem, self._checkpoint)

    @cached_property
    def _interior(self) -> tuple[OwnProgram, InteriorSearch]:
        assert self._exact is not None
        program = OwnProgram(self._exact.fresh(self._exact.parameters), self._problem, self._is_convex)
        return program, InteriorSearch(program, self._checkpoint)


def respond(
    model: Model, parameters: Vector, x: Vector, player: int, reaches: Iterable[float], checkpoint: Callable[[], None]
) -> OwnProblem:
    """A small player's problem after a quick search by NumPy alone, from starts within these reaches of x."""
    problem = OwnProblem(model, parameters, x, player)
    search = DenseSearch(problem, checkpoint)
    for start in Responder(problem, None, checkpoint).starts(reaches, np.random.default_rng(0)):
        search.descend(start)
    problem.offer_corners()
    return problem


def best_response(system: KKTSystem, x: Vector, player: int, checkpoint: Callable[[], None]) -> Vector:
    """The joint vector after one player has moved to a local minimum of its own problem, or as far as it could.

    Args:
        system: the KKT system.
        x: the joint vector.
        player: its number, with each member of a family counted.
        checkpoint: the run's, which raises when time is up.
    """
    if not system.model.optimizes[player]:
        return x.copy()
    problem = OwnProblem(system.model, system.parameters, x, player, divisors=system.divisors)
    responder = Responder(problem, system, checkpoint)
    # From beside x, since a saddle holds a search that starts on it; and from x itself only if that fails.
    for start in responder.starts(NEARBY_STARTS[::-1], np.random.default_rng(player)) if responder.is_able else ():
        if problem.is_as_good(responder.descend(start), _AS_GOOD):
            break
    if system.derivatives.exact and system.model.player_count == 1 and len(problem.here) <= SMALL:
        # With no rivals there is no next round to mend a poor response, as SLSQP's is in a narrow valley.
        responder.descend_by_newton(problem.here)
    return problem.joint(problem.here if problem.best is None else problem.best)
