"""What some choices lead to: each scenario's equilibrium, the observed values there, and their derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from .._analysis.linear import Linear
from .._analysis.local import LocalModel
from .._analysis.observed import LimitRates, Observed, outputs_of
from .._analysis.theory import free_directions
from .._clock import Clock
from .._errors import GnepError
from .._kkt.bordered import pad
from .._kkt.system import KKTSystem
from .._model.returns import shape_of
from .._run.solution import Solution
from .._run.solver import Solver
from .._status import Status
from .._types import Function, Mask, Vector
from .choices import Choices
from .smoothed import Smoothed

NO_EQUILIBRIUM = "the game has no equilibrium"
_ITERATIONS = 60  # of a solve once another has succeeded: other choices are a better use of time than a long struggle


class Outcome:
    """`values` has a row for each scenario. Derivatives are in the scaled choices."""

    def __init__(self, landscape: Landscape, choices: Vector, found: list[Solution] | list[Linear]) -> None:
        self.choices, self._landscape, self._found = choices.copy(), landscape, found
        self.solutions = [item for item in found if isinstance(item, Solution)]  # none if it is smoothed
        ends = (item._built if isinstance(item, Solution) else item for item in found)
        self._points = [(end.point.x, end.system.parameters) for end in ends]
        self._jacobians: dict[bytes, Vector] = {}
        self._reversed = b"", choices  # the last weights, and their gradient
        self.values = np.array([landscape.observed.values(*point) for point in self._points])

    @cached_property
    def local_models(self) -> list[LocalModel]:
        return [LocalModel(solution) for solution in self.solutions]

    @cached_property
    def linears(self) -> list[Linear]:
        smoothed = [item for item in self._found if isinstance(item, Linear)]
        return smoothed or [Linear.at(local, self._landscape.limits) for local in self.local_models]

    def with_linears(self, linears: list[Linear]) -> Outcome:
        return Outcome(self._landscape, self.choices, linears)

    def at_origin(self) -> Outcome:
        """The same, once the choices have been centred on it."""
        return Outcome(self._landscape, 0 * self.choices, self._found)

    def distance(self, other: Outcome) -> float:
        return float(np.abs(self.choices - other.choices).max())

    def is_isolated(self) -> bool | None:
        verdicts = [_is_isolated(local) for local in self.local_models]
        return False if False in verdicts else None if None in verdicts else True

    def reverse(self, weights: Vector) -> Vector:
        """The gradient of a weighted sum of the values: one adjoint solve for each scenario that has a weight."""
        if self._reversed[0] != (key := weights.tobytes()):
            choices, total = self._landscape.choices, np.zeros(len(self._points[0][1]))
            for number in np.flatnonzero(weights.any(axis=1)):
                in_x, direct = self._landscape.observed.reverse(*self._points[number], weights[number])
                total += direct + self.linears[number].reverse(pad(in_x, self.linears[number].system.size))
            self._reversed = key, _finite(total[choices.places] * choices.rates(self.choices))
        return self._reversed[1]

    def forward(self, direction: Vector) -> Vector:
        landscape, dp = self._landscape, np.zeros(len(self._points[0][1]))
        dp[landscape.choices.places] = direction * landscape.choices.rates(self.choices)
        pairs = zip(self._points, self.linears, strict=True)
        rates = [landscape.observed.forward(x, p, linear.forward(dp)[: len(x)], dp) for (x, p), linear in pairs]
        return _finite(np.array(rates))

    def jacobian(self, wanted: Mask) -> Vector:
        """Of the wanted values, by rows or by columns, whichever takes fewer solves."""
        if (key := wanted.tobytes()) not in self._jacobians:
            count, entries = len(self.choices), np.flatnonzero(wanted).tolist()
            if len(entries) < count * len(wanted):
                rows = [self.reverse(np.eye(1, wanted.size, entry).reshape(wanted.shape)) for entry in entries]
            else:
                rows = list(np.transpose([self.forward(np.eye(1, count, k)[0])[wanted] for k in range(count)]))
            self._jacobians[key] = np.array(rows)
        return self._jacobians[key]


class Landscape:
    """One built game, solved again and again from each scenario's last solution."""

    def __init__(
        self, solver: Solver, choices: Choices, scenarios: list[Vector], functions: Mapping[str, Function], clock: Clock
    ) -> None:
        self.choices, self._solver, self._scenarios, self._clock = choices, solver, scenarios, clock
        system = solver._system
        x = system.model.start if system.probe is None else system.probe.x
        self.first_parameters = choices.parameters(scenarios[0], np.zeros(choices.count))
        scope = system.model.scope(x, self.first_parameters)
        shaped = {label: (fn, shape_of(scope.call(fn, label), label)) for label, fn in functions.items()}
        self.outputs = outputs_of(shaped)
        self.observed, self.limits = Observed(system, self.outputs, x), LimitRates(system)
        self.has_bounds = bool(
            (np.isfinite(system.lower) != np.isfinite(system.upper)).any() or np.isfinite(system.widths).any()
        )
        self.solves = 0
        self.failure: Solution | None = None  # the first solve that failed
        self.obstacle = ""  # why the last missing outcome was missing
        self._last: list[Solution] = []

    def solve(self, choices: Vector) -> Outcome | None:
        """By the ordinary solver and its verdict. None if any scenario fails, or a value is undefined."""
        found: list[Solution] = []
        for number, base in enumerate(self._scenarios):
            self._clock.check()
            earlier = self._last[number:] or found[-1:]
            solution = self._solution(self.choices.parameters(base, choices), earlier[0] if earlier else None)
            if solution is None or not solution.success:
                self.failure = self.failure or solution
                is_certain = solution is None or solution.status is Status.INFEASIBLE
                self.obstacle = NO_EQUILIBRIUM if is_certain else "the solve fails"
                self._clock.check()
                return None
            if solution._built.system.has_crossed:
                self.obstacle = "the only equilibrium found lies beyond a pole"
                return None
            found.append(solution)
        self._last = found
        if (outcome := _defined(Outcome(self, choices, found))) is None:
            self.obstacle = "the goal or a constraint has no finite value"
        return outcome

    def smoother(self, start: Outcome) -> Callable[[float, Vector], Outcome | None]:
        """A function of a level and the choices, which follows the smoothed equilibria from this outcome on."""
        followers = [Smoothed(local, self.limits, self._clock.check) for local in start.local_models]

        def smoothed(level: float, choices: Vector) -> Outcome | None:
            found = []
            for follower, base in zip(followers, self._scenarios, strict=True):
                system = self._system_at(self.choices.parameters(base, choices))
                if system is None or (linear := follower.solve(system, level)) is None:
                    return None
                found.append(linear)
            return _defined(Outcome(self, choices, found))

        return smoothed

    def _solution(self, parameters: Vector, near: Solution | None) -> Solution | None:
        """From a nearby solution, and failing that from the start. None if the limits leave no room."""
        iterations = _ITERATIONS if self._last else None
        try:
            solution = self._solver._solve_at(parameters, near, self._clock.left, iterations)
        except GnepError:
            if self._system_at(parameters) is None:
                return None
            raise
        if near is not None and not solution.success and solution.status is not Status.INFEASIBLE:
            solution = self._solver._solve_at(parameters, None, self._clock.left, iterations)
        self.solves += 1
        return solution

    def _system_at(self, parameters: Vector) -> KKTSystem | None:
        """None if the limits leave no room at these parameters."""
        try:
            return self._solver._system.fresh(parameters)
        except GnepError:
            return None


def _defined(outcome: Outcome) -> Outcome | None:
    return outcome if np.isfinite(outcome.values).all() else None


def _finite(slopes: Vector) -> Vector:
    """An infinite slope, as of a root at 0, says nothing that a search could use."""
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _is_isolated(local: LocalModel) -> bool | None:
    if local.null_vector is not None:
        return not local.moves_decisions(local.null_vector)
    if not local.weak.any() or local.strongly_regular:
        return True
    directions = free_directions(local)
    return None if directions is None else not any(map(local.moves_decisions, directions))
