"""And over many scenarios? Solves one game for many parameter sets, in parallel and resumably."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import threading
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

from .._errors import GnepError, quietly
from .._files.config import settings_for
from .._files.journal import Journal
from .._files.tables import save_records
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._model.model import Model
from .._model.problem import Problem
from .._report.layout import Report, Reported, entries, shortened
from .._report.progress import progress_bar
from .._run import named
from .._run.solution import Origin, Solution
from .._run.solver import Solver, check_options, init
from .._types import Vector

MOST_SCENARIOS = 5_000_000
_worker = threading.local()  # the solver that this worker built for the current sweep


class Sweep(Reported, list[Solution]):
    """A list with one solution a scenario, in the order given. `swept` names the parameters that vary."""

    swept: tuple[str, ...] = ()

    def records(self) -> list[dict[str, Any]]:
        """One flat row a scenario, for `pandas.DataFrame`. A failed scenario has its status, and NaN for results."""
        return [_record(solution, self.swept) for solution in self]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the records to a .csv or .json file."""
        save_records(self.records(), path)

    def _report(self) -> Report:
        if not self:
            return Report("No scenarios.")
        headers = [key for key in _record(self[0], self.swept) if key not in ("success", "residual", "iterations")]
        rows = ([record[key] for key in headers] for record in (_record(s, self.swept) for s in self))
        return Report(
            f"{sum(s.success for s in self):,} of {len(self):,} scenarios solved",
            shortened(headers, rows, len(self)),
        )


def sweep(
    game: Problem,
    parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    n_jobs: int | None = None,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Sweep:
    """Solve for each parameter set, starting from the solution of a neighbouring one.

    parameters: a grid (values by name; every combination is solved), a list of sets, or a DataFrame.
    n_jobs: as in joblib, whose `parallel_config` also selects a cluster. Results do not depend on it.
    checkpoint: a file that receives results as they come. Scenarios found in it are not solved again.
    options: passed on to `solve`, such as `variational` or `x0`.
    """
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise GnepError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}")
    check_options(options)
    scenarios = _scenarios(parameters)
    job = _Job(uuid.uuid4().hex, game, options)
    system = job.solver(quiet=False)._system
    model = system.model
    try:
        vectors = [_vector(model, number, scenario) for number, scenario in enumerate(scenarios)]
        with contextlib.ExitStack() as stack:
            journal = None
            if checkpoint is not None:
                settings = settings_for(
                    game, options.get("config"), {key: options.get(key) for key in ("variational", "tol")}
                )
                journal = stack.enter_context(Journal(checkpoint, model, (settings["variational"], settings["tol"])))
            results = {n: known for n, vector in enumerate(vectors) if journal and (known := journal.find(vector))}
            stack.enter_context(np.errstate(all="ignore"))
            advance = stack.enter_context(progress_bar("sweep", len(vectors), progress))
            advance(len(results), "")
            tasks = (joblib.delayed(job.run)(chunk) for chunk in _chunks(vectors, results.keys()))
            for packed in joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(tasks):
                solved = {n: _unpack(system.fresh(vectors[n]), *parts) for n, parts in packed.items()}
                results.update(solved)
                if journal:
                    journal.append(solved.values())
                advance(len(solved), "")
    finally:
        _worker.__dict__.clear()
    swept = Sweep(results[number] for number in range(len(vectors)))
    swept.swept = tuple(dict.fromkeys(name for scenario in scenarios for name in scenario))
    return swept


@dataclass(frozen=True)
class _Job:
    token: str
    game: Problem
    options: dict[str, Any]

    def solver(self, quiet: bool = True) -> Solver:
        if getattr(_worker, "token", None) != self.token:
            with quietly() if quiet else contextlib.nullcontext():
                _worker.solver, _worker.token = init(self.game, **self.options), self.token
        solver: Solver = _worker.solver
        return solver

    def run(self, chunk: dict[int, Vector]) -> dict[int, tuple[Any, ...]]:
        solver, results, warm = self.solver(), {}, False
        model = solver._system.model
        for number, vector in chunk.items():
            values = named.parameters(model, vector)
            solution = solver.solve(parameters=values) if warm else None
            if solution is None or not solution.success:
                solution = solver.solve(x0=model.start, parameters=values)
            results[number], warm = _pack(solution), solution.success
        return results


def _pack(solution: Solution) -> tuple[Any, ...]:
    """The bare numbers. They travel faster than values by name, and rejoin the caller's own build of the game."""
    _, point, *values = solution._built
    facts = (solution.status, solution.message, solution.residual, solution.second_order)
    return (point.z, point.value, point.costs), values, (*facts, solution.history, solution.stats, solution.guarantee)


def _unpack(system: KKTSystem, point: Any, values: Any, facts: Any) -> Solution:
    return Solution(Origin(system, Point(system, *point), *values), *facts)


def _scenarios(parameters: Any) -> list[Mapping[str, Any]]:
    if hasattr(parameters, "columns"):
        parameters = parameters.to_dict("records")
    if isinstance(parameters, Mapping):
        axes = [
            values if hasattr(values, "__len__") else list(values) if np.iterable(values) else [values]
            for values in parameters.values()
        ]
        if math.prod(map(len, axes)) > MOST_SCENARIOS:
            raise GnepError(f"the grid has {math.prod(map(len, axes)):,} scenarios; the limit is {MOST_SCENARIOS:,}")
        return [dict(zip(parameters, values, strict=True)) for values in itertools.product(*axes)]
    if isinstance(parameters, str) or not isinstance(parameters, Iterable):
        raise GnepError(f"parameters must be a grid or a list of parameter sets, not {parameters!r:.60}")
    scenarios = list(itertools.islice(parameters, MOST_SCENARIOS + 1))
    if len(scenarios) > MOST_SCENARIOS:
        raise GnepError(f"there are more scenarios than the limit of {MOST_SCENARIOS:,}")
    return scenarios


def _vector(model: Model, number: int, scenario: Mapping[str, Any]) -> Vector:
    try:
        return model.parameter_vector(scenario)
    except GnepError as error:
        raise GnepError(f"scenario {number}: {error}") from None


def _chunks(vectors: list[Vector], done: Iterable[int]) -> list[dict[int, Vector]]:
    """Runs of neighbours. Their length depends on the scenarios alone, so that the answers do too."""
    order = sorted(range(len(vectors)), key=lambda number: vectors[number].tolist())
    length, skipped = min(max(len(order) // 16, 4), 250), set(done)
    runs = (order[first : first + length] for first in range(0, len(order), length))
    return [chunk for run in runs if (chunk := {number: vectors[number] for number in run if number not in skipped})]


def _record(solution: Solution, swept: tuple[str, ...]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    facts = {"status": str(solution.status), "success": solution.success, "residual": solution.residual}
    facts["iterations"] = solution.stats.iterations

    def add(name: str, value: Any, known: bool = True) -> None:
        for label, entry in entries(name, value):
            record[f"value.{label}" if label in facts else label] = entry if known else math.nan

    for name in swept:
        add(name, solution.parameters[name])
    record |= facts
    values = {**solution.decisions, **solution.quantities}
    values |= {f"objective.{name}": value for name, value in solution.objectives.items()}
    for constraint, prices in solution.multipliers.items():
        values |= {f"price.{constraint}.{player}": price for player, price in prices.items()}
    for name, value in values.items():
        add(name, value, solution.success)
    return record
