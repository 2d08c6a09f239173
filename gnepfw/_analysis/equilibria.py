"""Are there others? A seeded search for distinct equilibria, which claims no completeness."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import GnepError, quietly
from .._inputs import as_count
from .._kkt.system import KKTSystem
from .._kkt.units import natural_units
from .._loop.walls import Walls
from .._model.problem import Problem
from .._run.solution import Solution
from .._run.solver import Solver, check_options, init
from .._run.starting import start_vector
from .._types import Vector
from .local import LocalModel
from .verify import passes

_SAME = 1e-5  # of the variables' sizes: a hundred times the default tolerance, which two solves may differ by
_SPACING = 0.01  # between the points that stand for a continuum
_MOST_FROM_CONTINUA = 20  # enough to show a continuum's extent, and each costs a verification
_ITERATIONS = 40  # another start is a better use of time than a long struggle
_SORTING_DIGITS = 9  # so that rounding errors do not decide the order
_STARTS_PER_WEIGHTING = 3  # the model's own, then random ones; after that, other weights are the better try
# Ranges of powers of ten. Starts lie from a third to ten sizes away. Prices go higher than lower, to make their
# constraints bind. Weights differ up to a thousandfold, which comes near the ends of a continuum.
_LOG_REACH, _LOG_PRICES, _LOG_WEIGHTS = (-0.5, 1), (-1, 2), (-1.5, 1.5)
_SHARE_ON_BOUNDS = (-0.3, 0.6)  # drawn for each start; the negative third leaves all variables inside


def equilibria(game: Problem, seed: int = 0, *, starts: int = 200, weights: int = 12, **options: Any) -> list[Solution]:
    """Distinct equilibria that pass `verify`, ordered by their joint vectors. There may be more.

    Args:
        game: to be searched.
        seed: of the random starts.
        starts: how many random starts, each with its own guess of which constraints bind.
        weights: how many sets of Rosen weights to try, where players share constraints and have their own
            multipliers. A continuum is represented by at most 20 points.
        **options: passed on to `solve`, such as `variational` or `parameters`.
    """
    random = np.random.default_rng(as_count(seed, "seed", 0))
    starts, weights = as_count(starts, "starts", 0), as_count(weights, "weights", 0)
    check_options(options)
    first = init(game, **options).solve()
    with quietly(), np.errstate(all="ignore"):  # the first build has given the warnings
        options = {**options, "max_iterations": options.get("max_iterations") or _ITERATIONS}
        solver = init(game, **options)
        system, point = first._built.system, first._built.point
        if not point.finite:
            raise GnepError(first.message)
        sizes = natural_units(system.fresh(system.parameters), point).columns[: system.size]
        found = _Collection(sizes[: system.variables], Walls(system, point.x))
        found.offer(first)
        for solution in _by_weights(game, solver, options, weights, sizes, random):
            found.offer(solution)
        for _ in range(starts):
            found.offer(solver._solve_from(_random_start(system, point.x, sizes, random)))
    return sorted(found.solutions, key=lambda solution: solution.x.round(_SORTING_DIGITS).tolist())


class _Collection:
    def __init__(self, sizes: Vector, walls: Walls) -> None:
        self.solutions: list[Solution] = []
        self._sizes, self._walls = sizes, walls
        self._seen: list[Vector] = []
        self._from_continua = 0

    def offer(self, solution: Solution) -> None:
        if not solution.success or self._walls.objection(solution.x):  # a random start may lie beyond a pole
            return
        scale = np.minimum(self._sizes, 1 + np.abs(solution.x)) + np.abs(solution.x)
        distance = min((np.abs((solution.x - x) / scale).max() for x in self._seen), default=np.inf)
        if distance <= _SAME:
            return
        isolated = LocalModel(solution).strongly_regular
        if not isolated and (distance <= _SPACING or self._from_continua >= _MOST_FROM_CONTINUA):
            return
        self._seen.append(solution.x)
        if passes(solution):
            self.solutions.append(solution)
            self._from_continua += not isolated


def _random_start(system: KKTSystem, centre: Vector, sizes: Vector, random: np.random.Generator) -> Vector:
    n, lower, upper = system.variables, system.model.lower, system.model.upper
    reach = np.where(
        np.isfinite(upper - lower), np.inf, (sizes[:n] + np.abs(centre)) * 10 ** random.uniform(*_LOG_REACH)
    )
    x = random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
    # Equilibria that a plain start never reaches often differ in which bounds and constraints hold.
    corner = np.where(random.random(n) < 0.5, lower, upper)
    x = np.where((random.random(n) < random.uniform(*_SHARE_ON_BOUNDS)) & np.isfinite(corner), corner, x)
    count = system.size - n
    prices = sizes[n:] * 10 ** random.uniform(*_LOG_PRICES, count) * (random.random(count) < random.random())
    return np.concatenate([x, prices])


def _by_weights(
    game: Problem,
    solver: Solver,
    options: dict[str, Any],
    count: int,
    sizes: Vector,
    random: np.random.Generator,
) -> Iterator[Solution]:
    """Normalized equilibria, each restated with a multiplier a player."""
    system = solver._system
    model, holders = system.model, system.pricing.holder
    shared = len(set(zip(system.pricing.row, system.pricing.sign, strict=True))) < len(holders)
    for number in range(count if shared and not model.common else 0):
        drawn = 10 ** random.uniform(*_LOG_WEIGHTS, model.player_count) if number else np.ones(model.player_count)
        weighted = init(
            game, **{**options, "variational": {name: drawn[b.members] for name, b in model.optimizers.items()}}
        )
        other = weighted._system
        units = np.concatenate([sizes[: model.size], np.full(len(other.pricing), np.median(sizes[model.size :]))])
        for attempt in range(_STARTS_PER_WEIGHTING):
            z = _random_start(other, model.start, units, random) if attempt else start_vector(other, model.start)[0]
            if (solution := weighted._solve_from(z)).success:
                yield solver.solve(x0=solution)
