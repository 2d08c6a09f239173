"""What if a parameter moves? Derivatives of a solution by the implicit function theorem."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import GnepError, unknown
from .._inputs import as_array
from .._kkt.bordered import pad
from .._lcp.scaling import scaled
from .._loop import named
from .._model.samples import scattered
from .._report.layout import MOST_COLUMNS, Report, Reported, entries, shortened
from .._run.lcp import solve_lcp
from .._run.solution import Solution
from .._types import Vector
from .local import MOST_WEAK, LocalModel

_MOST_ENTRIES = 50_000_000  # of a full Jacobian: 400 MB, and as much again for each view of it
_SAME = 1e-6  # of a rate: the accuracy of the solution that it is taken at
_ROUNDING = 1e-10  # of the largest push: a smaller one releases no constraint
_BESIDE, _LEAST_SIZE = 1e-11, 1e-3  # of a parameter, or of that size: just past a kink that it sits on exactly
_ACROSS_KINK = 1e-7  # in balanced units: past a kink that the solution sits on to within its accuracy
_ACROSS_INEXACT_KINK = 1e-3  # the same for differences, whose steps blur a kink
_JUMP, _INEXACT_JUMP = 1e-4, 0.05  # in a balanced Jacobian: far more than a smooth model changes over those moves
_MOST_SIDES = 20  # guesses of the side of each kink; two or three nearly always settle it


class Change(NamedTuple):
    """Rates of change, laid out as in a `Solution`. `multipliers` is None where prices are not unique."""

    x: Vector
    decisions: dict[str, Any]
    objectives: dict[str, Any]
    multipliers: dict[str, dict[str, Any]] | None


class Sensitivity(Reported):
    """Derivatives in one parameter. Each array has the parameter's axes last, and is computed on first use.

    At a kink `differentiable` is False: the attributes then hold the rates for an increase, and `along`
    gives those for any direction.
    """

    def __init__(self, solution: Solution, local: LocalModel, parameter: str, on_kink: bool) -> None:
        self.parameter, self._solution = parameter, solution
        self._local, self._system = local, local.system
        self._may_have_kinks = not local.system.derivatives.smooth
        self._on_kink = on_kink
        _, self._place, self._shape = local.system.model.places[parameter]

    @property
    def x(self) -> Vector:
        return self._jacobian.x

    @property
    def objectives(self) -> dict[str, Any]:
        return self._jacobian.objectives

    @property
    def multipliers(self) -> dict[str, dict[str, Any]] | None:
        return self._jacobian.multipliers

    def __getitem__(self, player: str) -> Any:
        self._system.model.player(player, "sensitivity")
        return self._jacobian.decisions[player]

    @cached_property
    def differentiable(self) -> bool:
        if not (self._local.weak.any() or self._on_kink or (self._may_have_kinks and self._system.derivatives.exact)):
            return True
        direction = np.random.default_rng(0).uniform(0.5, 1, self._shape)
        ahead, behind = self._step(direction)[0], self._step(-direction)[0]
        return bool(np.abs(ahead + behind).max() <= _SAME * np.abs(ahead - behind).max())

    def along(self, direction: ArrayLike) -> Change:
        """The one-sided rates as the parameter moves by t * direction, for small positive t."""
        system, model, n = self._system, self._system.model, self._system.variables
        dz, dp = self._step(as_array(direction, "direction", self._shape))
        costs = self._forward(dz, dp, dz)[1]
        prices = named.multipliers(system, dz[n:]) if self._local.null_vector is None else None
        return Change(dz[:n] + 0.0, named.decisions(model, dz[:n] + 0.0), named.objectives(model, costs), prices)

    def vjp(
        self,
        x: Any = None,
        objectives: Mapping[str, ArrayLike] | None = None,
        multipliers: Mapping[str, Mapping[str, ArrayLike]] | None = None,
    ) -> Any:
        """The gradient of a weighted sum of decisions, objectives and multipliers, at the cost of one solve.

        `x` is a joint vector of weights or a mapping by player. The result has the parameter's shape.
        """
        local, system, model, n = self._local, self._system, self._system.model, self._system.variables
        if not self.differentiable:
            raise GnepError(f"the solution has a kink in {self.parameter!r}, and so no gradient; use along(direction)")
        if multipliers and local.null_vector is not None:
            raise GnepError("the prices are not unique, and so have no gradient; remove the redundant constraints")
        weights = np.zeros(system.size)
        if x is not None:
            weights[:n] = model.joint_vector(
                {**dict.fromkeys(model.players, 0.0), **x} if isinstance(x, Mapping) else x, "x"
            )
        weights[n:] = named.multiplier_weights(system, multipliers or {})
        on_costs = np.zeros(model.player_count)
        for name, weight in (objectives or {}).items():
            block = model.player(name, "objectives")
            on_costs[block.members] = as_array(weight, f"objectives[{name!r}]", (block.player.count,))
        z, parameters, (rows, columns) = local.point.z, system.parameters, local.scaling
        with np.errstate(all="ignore"):
            in_z, direct = system.derivatives.reverse(z, parameters, np.zeros(system.size), on_costs * model.senses)
            adjoint = -rows * local.solve(pad(weights + in_z, len(rows)) * columns, transposed=True)
            indirect = system.derivatives.reverse(z, parameters, adjoint[: system.size], 0 * on_costs)[1]
        if local.null_vector is not None:
            self._step(np.random.default_rng(0).uniform(0.5, 1, self._shape))  # raises if there is no derivative
        return named.shaped(_finite((direct + indirect)[self._place]), self._shape)

    @cached_property
    def _jacobian(self) -> Change:
        count = int(np.prod(self._shape))
        if count * self._system.size > _MOST_ENTRIES:
            raise GnepError(f"the full Jacobian in {self.parameter!r} is too large; use vjp(...) or along(...)")
        columns = [self.along(np.eye(1, count, k).reshape(self._shape)) for k in range(count)]
        return Change(*(_stacked(parts, self._shape) for parts in zip(*columns, strict=True)))

    def _beside(self, dz: Vector, dp: Vector) -> tuple[Vector, Vector]:
        """A z and parameters a very short way along a direction: on the side of any kink that it leads to."""
        z, parameters = self._local.point.z, self._system.parameters
        lengths = (np.abs(dz) / self._local.scaling.columns[: len(z)], np.abs(dp) / (_LEAST_SIZE + np.abs(parameters)))
        length = max(part.max(initial=0) for part in lengths) or 1.0
        step = (_ACROSS_KINK if self._on_kink else _BESIDE) / length
        return self._system.clip(z + step * dz * self._on_kink), parameters + step * dp

    def _forward(self, dz: Vector, dp: Vector, side: Vector) -> tuple[Vector, Vector]:
        """Where a function such as `maximum` may have a kink, on the side that `side` and `dp` move to."""
        z, parameters = self._local.point.z, self._system.parameters
        if self._may_have_kinks and self._system.derivatives.exact:
            z, parameters = self._beside(side, dp)
        with np.errstate(all="ignore"):
            return self._system.derivatives.forward(z, parameters, dz, dp)

    def _step(self, direction: Vector) -> tuple[Vector, Vector]:
        dp = np.zeros(len(self._system.parameters))
        dp[self._place] = direction.ravel() if self._shape else direction
        dz = self._step_on(self._local, np.zeros(self._system.size), dp)
        # On a kink, the curvature depends on the side that the step goes to, and the step on the curvature.
        for _ in range(_MOST_SIDES if self._on_kink else 0):
            with np.errstate(all="ignore"):
                side, dz = dz, self._step_on(LocalModel(self._solution, self._beside(dz, dp)), dz, dp)
            if np.abs(dz - side).max() <= _SAME * np.abs(dz).max():
                return dz, dp
        if self._on_kink:
            raise GnepError("the solution lies on kinks of the model's functions, and no side of them is consistent")
        return dz, dp

    def _step_on(self, local: LocalModel, side: Vector, dp: Vector) -> Vector:
        system, (rows, columns) = self._system, local.scaling
        push = self._forward(np.zeros(system.size), dp, side)[0]
        push = pad(_finite(push), len(rows)) * rows
        step = -local.solve(push)
        left = local.lcp.M @ step + push
        if np.abs(left * local.free).max() > _SAME * np.abs(push).max():
            raise GnepError(
                f"{self.parameter!r} moves constraints that bind together with others that it does not move, so "
                "there is no derivative; remove the redundant constraints, or solve again at the new value"
            )
        if local.weak.any():
            moves, schur = local.weak_response
            pressure = local.inward * left[local.weak]
            released = solve_lcp(schur, pressure * (np.abs(pressure) > _ROUNDING * np.abs(push).max()))
            if not released.success:
                raise GnepError(f"the directional derivative could not be computed: {released.message}")
            step = step + moves @ released.z
        return (step * columns)[: system.size]

    def _report(self) -> Report:
        count = int(np.prod(self._shape))
        sides = {}
        for k, (label, _) in zip(range(MOST_COLUMNS), entries(self.parameter, np.zeros(self._shape)), strict=False):
            unit = np.eye(1, count, k).reshape(self._shape)
            if self.differentiable:
                sides[f"d/d{label}"] = self.along(unit)
            else:
                sides |= {f"{label} rising": self.along(unit), f"{label} falling": self.along(-unit)}
        columns = [_labelled(change) for change in sides.values()]
        labels = dict.fromkeys(label for column in columns for label in column)
        rows = ((label, *(column.get(label, 0.0) for column in columns)) for label in labels)
        return Report(
            f"Sensitivity to {self.parameter!r}" + f", the first of its {count:,} entries" * (count >= MOST_COLUMNS),
            "" if self.differentiable else "This is a kink: the rates hold for one direction of change only.",
            "The prices are not unique, so they have no derivative." * (self._local.null_vector is not None),
            shortened(("of", *sides), rows, len(labels)),
        )


def sensitivity(solution: Solution, parameter: str) -> Sensitivity:
    """How decisions, multipliers and objectives respond to a parameter, from one factorization.

    Raises `GnepError` where the equilibrium is not isolated, since any number would then be arbitrary.
    """
    if isinstance(solution, Solution) and not solution.success:
        raise GnepError(f"only a solved game has sensitivities, and this one's status is {solution.status}")
    with np.errstate(all="ignore"):
        local = LocalModel(solution)
        if parameter not in local.system.model.parameter_names:
            raise unknown("parameter", parameter, local.system.model.parameter_names)
        if on_kink := not local.system.derivatives.smooth and _curvature_jumps(local):
            local = LocalModel(solution, (local.point.z, local.system.parameters))
        if local.null_vector is not None and local.moves_decisions(local.null_vector):
            raise GnepError(
                "the equilibrium is not isolated, or is degenerate, so it has no derivative; if players share a "
                "binding constraint, solve with variational=True"
            )
        if local.weak.any() and not local.strongly_regular:
            why = "is not isolated once the parameter moves, or may vanish"
            if local.strongly_regular is None:
                why = f"has more than {MOST_WEAK} weakly active constraints, too many to tell if it stays isolated"
            raise GnepError(f"the equilibrium {why}, so no derivative is given; see gf.diagnose(solution)")
        return Sensitivity(solution, local, parameter, on_kink)


def _curvature_jumps(local: LocalModel) -> bool:
    """Whether the Jacobian differs on the two sides of the solution. Raises where no side can be chosen."""
    system, point, (rows, columns) = local.system.fresh(local.system.parameters), local.point, local.scaling
    exact, n = system.derivatives.exact, system.variables
    reach, jump = (_ACROSS_KINK, _JUMP) if exact else (_ACROSS_INEXACT_KINK, _INEXACT_JUMP)
    moving = (local.free | local.weak)[: system.size]
    move = reach * scattered(n) * columns[:n] * moving[:n]
    sides = [system.moved(point, sign * move) for sign in (1, -1)]
    slopes = np.abs(sides[0].value - sides[1].value) * rows[: system.size] * moving
    change = scaled(system.linearization(sides[0]).matrix - system.linearization(sides[1]).matrix, rows, columns)
    curvatures = abs(change) @ (local.free | local.weak) * np.r_[moving, np.ones(len(rows) - system.size)]
    if slopes.max() > jump or (not exact and curvatures.max() > jump):
        name = named.condition_name(system, int((slopes + curvatures[: system.size]).argmax()), 0.0)
        raise GnepError(f"the solution lies on a kink in the {name}, so it has no derivative; smooth that function")
    return bool(curvatures.max() > jump)


def _finite(values: Any) -> Any:
    if not np.isfinite(values).all():
        raise GnepError("the model's derivative in the parameter is NaN or infinite at this solution")
    return values


def _stacked(columns: Any, shape: tuple[int, ...]) -> Any:
    if columns[0] is None or not shape:
        return columns[0]
    if isinstance(columns[0], dict):
        return {key: _stacked([column[key] for column in columns], shape) for key in columns[0]}
    return np.stack(columns, axis=-1).reshape(np.shape(columns[0]) + shape)


def _labelled(change: Change) -> dict[str, float]:
    values = {
        **change.decisions,
        **{f"objective of {name}": value for name, value in change.objectives.items()},
    }
    for name, prices in (change.multipliers or {}).items():
        values |= {f"price of {name} for {player}": price for player, price in prices.items() if np.any(price)}
    return {label: entry for name, value in values.items() for label, entry in entries(name, value)}
