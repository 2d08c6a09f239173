"""`solve` and `init`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from .._errors import GnepError, unknown
from .._files.config import settings_for
from .._kkt.audit import audit
from .._kkt.system import KKTSystem
from .._loop.attempt import Attempt, Setup
from .._model.differentiator import Differentiator
from .._model.lifting import differentiated
from .._model.model import Model
from .._model.problem import Problem
from .._parts.algorithm import PARTS_IN_FORCE, Algorithm
from .._parts.catalog import Catalog, is_auto
from .._parts.parts import Parts
from .._plugins.registry import catalog
from .._plugins.settings import Settings
from .._status import Iteration, Status
from .._types import Vector
from .._version import __version__
from .solution import Solution
from .starting import is_stranded, plain_start, start_vector

Callback = Callable[[Iteration], Any]
Config = str | os.PathLike[str] | Mapping[str, Any]
Variational = bool | str | Iterable[str] | Mapping[str, Any]
_LIMITS = ("tol", "max_iterations", "time_limit")
_LONGEST_SETTING = 200  # characters: Rosen weights for a large family would fill the report


class Solver:
    """A game that has been built once, for stepping through and for solving again. Made by `init`.

    Use each solver from one thread at a time.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        x0: Any,
        parameters: Mapping[str, Any] | None,
        observers: list[Callback],
    ) -> None:
        began = perf_counter()
        components = catalog(settings["disable"])
        algorithm = components.create(Algorithm, settings.algorithm())
        with np.errstate(all="ignore"):
            model = Model(problem, plain_start(x0, problem), parameters)
            try:
                model.share(settings["variational"])
            except GnepError as error:
                raise settings.placed("variational", error) from None
            wanted = settings.fill("differentiator", algorithm.differentiator)
            self._system = build_system(problem, model, components, wanted)
        parts = algorithm.choose_parts(Parts(components, self._system.size, settings["lcp"], settings["globalizer"]))
        self._setup = Setup(algorithm, parts, observers, *(settings[key] for key in _LIMITS))
        self._made_with = {
            "version": __version__,
            "variational": _shown(model.sharing.variational),
            "algorithm": components.label(Algorithm, settings["algorithm"]),
            "differentiator": self._system.differentiator_name,
        }
        self._x0 = x0
        self._attempt = self._restart(x0, model.parameters)
        self._build_time = perf_counter() - began

    def __repr__(self) -> str:
        attempt = self._attempt
        return (
            f"<Solver of {self._system.model.name!r}: {attempt.status}, {max(len(attempt.history) - 1, 0)} iterations>"
        )

    def step(self) -> Solution:
        """Do one iteration, and return where things stand. The status is RUNNING until the solve ends."""
        return self._advanced(1)

    def solve(self, x0: Any = None, parameters: Mapping[str, Any] | None = None) -> Solution:
        """Finish the solve, or start another. Changed parameters stay in force for later calls.

        Args:
            x0: as for `solve`. A plain one starts cold; without one, the solver goes on from its last point.
            parameters: values to change, by name or by entry.
        """
        attempt = self._attempt
        values = self._system.model.parameter_vector(parameters, attempt.system.parameters)
        if x0 is not None:
            self._attempt = self._restart(x0, values)
        elif parameters is not None or attempt.status is not Status.RUNNING:
            self._attempt = self._continuation(values)
        return self._advanced(np.inf)

    @property
    def solution(self) -> Solution:
        """Where things stand, without doing any work: after Ctrl-C, the last iterate."""
        return self._advanced(0)

    @property
    def _cold_start(self) -> Any:
        return None if isinstance(self._x0, Solution) else self._x0

    def _restart(self, x0: Any, parameters: Vector) -> Attempt:
        system = self._system.fresh(parameters)
        z, self._warm = self._start(system, x0)
        return Attempt(system, self._setup, z, self._warm, {})

    def _start(self, system: KKTSystem, x0: Any) -> tuple[Vector, bool]:
        z, warm = start_vector(system, x0)
        if warm and is_stranded(system, z[: system.variables], x0):
            return start_vector(system, self._cold_start)
        return z, warm

    def _continuation(self, parameters: Vector) -> Attempt:
        last = self._attempt
        self._warm = self._warm or len(last.history) > 1
        system = self._system.fresh(parameters)
        z = system.clip(last.z)
        if self._warm and is_stranded(system, z[: system.variables], last.system):
            return self._restart(self._cold_start, parameters)
        return Attempt(system, self._setup, z, self._warm, last.memory)

    def _solve_from(self, z: Vector) -> Solution:
        """From a whole primal-dual vector, for searches that choose the multipliers too."""
        system = self._system.fresh(self._attempt.system.parameters)
        self._attempt = Attempt(system, self._setup, system.clip(z), True, {})
        return self.solve()

    def _solve_at(self, parameters: Vector, near: Solution | None, seconds: float, iterations: int | None) -> Solution:
        """From a solution of this solver, or else from the start, and within tighter limits than its own."""
        system, setup = self._system.fresh(parameters), self._setup
        most, limit = setup.max_iterations, setup.time_limit
        setup = replace(setup, max_iterations=min(most, iterations or most), time_limit=min(seconds, limit or seconds))
        z, warm = self._start(system, near or self._x0)
        self._attempt = Attempt(system, setup, z, warm, {})
        return self.solve()

    def _advanced(self, iterations: float) -> Solution:
        """Where things stand after at most so many more."""
        attempt, parts = self._attempt, self._setup.parts
        attempt.clock.resume()
        token = PARTS_IN_FORCE.set(parts)
        try:
            with np.errstate(all="ignore"):
                while iterations and attempt.status is Status.RUNNING:
                    attempt.advance()
                    iterations -= 1
                return Solution(*attempt.facts(self._build_time), self._made_with | parts._in_use())
        except BaseException:
            attempt.interrupt()
            raise
        finally:
            PARTS_IN_FORCE.reset(token)
            attempt.clock.pause()


def build_system(problem: Problem, model: Model, components: Catalog, wanted: Any = "auto") -> KKTSystem:
    own = problem.differentiator() if is_auto(wanted) else None
    differentiator = own or components.create(Differentiator, wanted)
    name = "the problem's own" if own else components.label(Differentiator, wanted)
    try:
        system = KKTSystem(model, differentiated(model, differentiator), name)
    except (GnepError, MemoryError):
        raise
    except Exception as error:
        raise GnepError(f"differentiator {name!r} raised {type(error).__name__}: {error}") from error
    system.differentiator = None if own else differentiator
    audit(system)
    return system


def init(
    problem: Problem,
    algorithm: Any = None,
    *,
    x0: Any = None,
    parameters: Mapping[str, Any] | None = None,
    variational: Variational | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
    config: Config | None = None,
    lcp: Any = None,
    globalizer: Any = None,
    differentiator: Any = None,
) -> Solver:
    """Build a game once, for stepping through and for solving again.

    Args:
        problem: the game.
        algorithm: an `Algorithm` or its name; SLCP by default.
        x0: a scalar, a joint vector, a mapping by variable, or an earlier `Solution`.
        parameters: values to use instead of the declared ones, by name or by entry, as in "cost[Gas]".
        variational: False for a multiplier a player (the default), True for common ones, the names of the constraints
            that have common ones, or Rosen weights by player.
        tol: of the stopping test; 1e-7 unless configured.
        max_iterations: over all phases; 1000 unless configured.
        time_limit: in seconds, without building; none unless configured.
        callback: called with each `Iteration`; returning True stops the solve.
        verbose: print one line an iteration.
        config: a TOML file or a mapping of settings. The other arguments override it.
        lcp: the subproblem solver: a registered name, `(name, options)` or an instance; or a list of these, to be
            tried in order. Like the next two, it fills in what an `Algorithm` object leaves at "auto".
        globalizer: the step rule, in the same forms.
        differentiator: the source of derivatives, in the same forms.
    """
    if not isinstance(problem, Problem):
        raise GnepError(f"expected a Game, as from gf.Game, gf.load or gf.library.get, not {problem!r:.60}")
    if callback is not None and not callable(callback):
        raise GnepError(f"callback must be a function of one iteration, not {callback!r:.60}")
    limits = {"tol": tol, "max_iterations": max_iterations, "time_limit": time_limit}
    parts = {"lcp": lcp, "globalizer": globalizer, "differentiator": differentiator}
    if isinstance(variational, Iterator):
        variational = list(variational)  # it is read twice
    settings = settings_for(problem, config, {"algorithm": algorithm, "variational": variational, **limits, **parts})
    observers = [observer for observer in (_log if verbose else None, callback) if observer is not None]
    return Solver(problem, settings, x0, parameters, observers)


def solve(
    problem: Problem,
    algorithm: Any = None,
    *,
    x0: Any = None,
    parameters: Mapping[str, Any] | None = None,
    variational: Variational | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
    config: Config | None = None,
    lcp: Any = None,
    globalizer: Any = None,
    differentiator: Any = None,
) -> Solution:
    """Compute an equilibrium. Failure to converge is a status; bad input raises `GnepError`.

    Args:
        problem: the game.
        algorithm: an `Algorithm` or its name; SLCP by default.
        x0: a scalar, a joint vector, a mapping by variable, or an earlier `Solution`.
        parameters: values to use instead of the declared ones, by name or by entry, as in "cost[Gas]".
        variational: False for a multiplier a player (the default), True for common ones, the names of the constraints
            that have common ones, or Rosen weights by player.
        tol: of the stopping test; 1e-7 unless configured.
        max_iterations: over all phases; 1000 unless configured.
        time_limit: in seconds, without building; none unless configured.
        callback: called with each `Iteration`; returning True stops the solve.
        verbose: print one line an iteration.
        config: a TOML file or a mapping of settings. The other arguments override it.
        lcp: the subproblem solver: a registered name, `(name, options)` or an instance; or a list of these, to be
            tried in order. Like the next two, it fills in what an `Algorithm` object leaves at "auto".
        globalizer: the step rule, in the same forms.
        differentiator: the source of derivatives, in the same forms.
    """
    return init(
        problem,
        algorithm,
        x0=x0,
        parameters=parameters,
        variational=variational,
        tol=tol,
        max_iterations=max_iterations,
        time_limit=time_limit,
        callback=callback,
        verbose=verbose,
        config=config,
        lcp=lcp,
        globalizer=globalizer,
        differentiator=differentiator,
    ).solve()


def check_options(options: Iterable[str]) -> None:
    """For functions that pass their other keyword arguments on to `init`."""
    accepted = list(inspect.signature(init).parameters)[1:]
    for option in options:
        if option not in accepted:
            raise unknown("option", option, accepted)


def _shown(variational: Any) -> str:
    if isinstance(variational, Mapping):
        variational = {name: np.asarray(weight).tolist() for name, weight in variational.items()}
    text = str(variational)
    return text if len(text) <= _LONGEST_SETTING else f"{text[:_LONGEST_SETTING]} ..."


def _log(row: Iteration) -> None:
    if row.iteration == 1:
        print(f"{'iteration':>9}  {'residual':>9}  {'step':>8}  {'method':<22}subproblem")
    subproblem = f"{row.lcp} ({row.lcp_iterations})" if row.lcp else ""
    print(f"{row.iteration:9d}  {row.residual:9.2e}  {row.step_length:8.2g}  {row.method:<22}{subproblem}".rstrip())
