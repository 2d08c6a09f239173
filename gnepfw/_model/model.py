"""A problem laid out in flat vectors, with its functions evaluated by plain NumPy."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import GnepError, unknown
from .._inputs import as_array
from .._types import Function, Indices, Vector
from .labels import aligned, has_labels
from .pricing import Pricing, Sharing
from .problem import Constraint, Player, Problem
from .returns import learn_shapes, numbers, outside_domain
from .scope import FunctionError, Scope

_PROBE_REACHES = (0.1, -0.1, 1e-4, 0.9, -0.9)  # of the room: near, very near for a narrow domain, and then far


@dataclass(frozen=True, eq=False)
class PlayerBlock:
    """Where a player or family sits: `variables` in the joint vector, `members` among all players."""

    player: Player
    variables: slice
    members: slice
    label: str


@dataclass(frozen=True, eq=False)
class ConstraintBlock:
    """Where a constraint's entries sit among all constraint rows."""

    constraint: Constraint
    shape: tuple[int, ...]
    rows: slice
    label: str


class Model:
    """A snapshot of a `Problem`: what a differentiator works from.

    Players are numbered with each member of a family on its own. A cost is an objective to be
    minimized: a maximizer's objective with its sign changed. A row is one entry of a constraint.
    """

    def __init__(
        self,
        problem: Problem,
        x0: Any = None,
        parameters: Mapping[str, Any] | None = None,
        variational: Any = False,
    ) -> None:
        if not isinstance(problem, Problem):
            raise GnepError(f"expected a Game or another Problem, not {problem!r:.60}")
        description = problem.describe()
        if not description.players:
            raise GnepError(f"{problem.name!r} has no players; add one with add_player")
        self.name = problem.name
        self.quantities = description.quantities
        self.labels = description.labels
        self.places: dict[str, tuple[bool, int | slice, tuple[int, ...]]] = {}
        self._lay_out_players(description.players)
        self._lay_out_parameters(description.parameters)
        self.parameters: Vector = self.parameter_vector(parameters)
        self.start: Vector = self.joint_vector(x0).clip(self.lower, self.upper)
        self._lay_out_constraints(description.constraints)
        self.share(variational)

    def share(self, variational: Any) -> None:
        """Say which multipliers are common, before the model is differentiated."""
        self._sharing = Sharing(self, variational)
        self.common: frozenset[str] = self._sharing.common  # constraints with one multiplier for all

    def pricing(self, reads: tuple[Indices, Indices] | None = None) -> Pricing:
        """The multipliers of the KKT system.

        `reads` lists (row, player) pairs where the row depends on that player's variables. Pairs for an
        `each` constraint may be left out, and those of a common one may all be given on its first row.
        They must cover every point and parameter value. Without `reads`, they are found by moving one
        player at a time, near and far and at several parameter values.
        """
        return self._sharing.pricing(reads)

    def scope(self, x: Any, parameters: Any, quantities: Mapping[str, Function] | None = None) -> Scope:
        """The `x` to call the model's functions with. `quantities` stands in for the model's own."""
        if isinstance(x, np.ndarray):
            x, parameters = x.view(), parameters.view()
            x.flags.writeable = parameters.flags.writeable = False
        return Scope(self, x, parameters, quantities or self.quantities)

    def costs(self, scope: Scope, blocks: Iterable[PlayerBlock] | None = None) -> Vector:
        """Every player's cost, NaN where undefined. With `blocks`, the others are left at zero."""
        costs = np.zeros(self.player_count)
        for block in self.players.values() if blocks is None else blocks:
            costs[block.members] = numbers(scope, block.player.objective, block.label)
        costs *= self.senses
        return costs

    def rows(self, scope: Scope, blocks: Iterable[ConstraintBlock] | None = None) -> Vector:
        """Every constraint row's value, NaN where undefined. With `blocks`, the others are left at zero."""
        rows = np.zeros(len(self.row_lower))
        for block in self.constraints.values() if blocks is None else blocks:
            rows[block.rows] = numbers(scope, block.constraint.function, block.label)
        return rows

    def reported(self, scope: Scope) -> dict[str, Any]:
        """The defined quantities, except those whose names start with an underscore."""
        values = {}
        for name in self.quantities:
            try:
                if not name.startswith("_"):
                    values[name] = scope[name]
            except FunctionError as error:
                if not outside_domain(error):
                    raise
                values[name] = np.nan
        return values

    def probes(self) -> Iterator[Vector]:
        """Fixed, irregular points inside the bounds: near the start first, then farther off."""
        room = np.minimum(self.upper - self.lower, 1 + np.abs(self.start))
        for attempt, reach in enumerate(_PROBE_REACHES):
            shift = reach * room * irregular(self.size, attempt)
            outside = (self.start + shift >= self.upper) | (self.start + shift <= self.lower)
            yield (self.start + np.where(outside, -shift, shift)).clip(self.lower, self.upper)

    def joint_vector(self, x: Any, what: str = "x0") -> Vector:
        """A joint vector from a scalar, a vector or a mapping by player. Gaps take the declared starts."""
        if x is None:
            return self._declared_start.copy()
        if not isinstance(x, Mapping):
            return as_array(x, what, (self.size,))
        joint = self._declared_start.copy()
        for name, value in x.items():
            block = self.player(name, what)
            if has_labels(value, labels := self.labels.get(name, ())):
                value = aligned(value, labels, len(block.player.shape), f"{what}[{name!r}]")
            joint[block.variables] = as_array(value, f"{what}[{name!r}]", block.player.shape).ravel()
        return joint

    def parameter_vector(self, changes: Mapping[str, Any] | None, base: Vector | None = None) -> Vector:
        """The flat parameters: `base`, or the model's own, with `changes` applied to a copy."""
        vector = self.parameters if base is None else base
        if changes is None:
            return vector
        if not isinstance(changes, Mapping):
            raise GnepError(f"parameters must map names to values, not {changes!r:.60}")
        vector = vector.copy()
        for name, value in changes.items():
            if name not in self.parameter_names:
                raise unknown("parameter", name, self.parameter_names)
            _, index, shape = self.places[name]
            what = f"parameter {name!r}"
            array = as_array(aligned(value, self.labels.get(name, ()), len(shape), what), what, shape)
            vector[index] = array.ravel() if shape else array
        return vector

    def player(self, name: str, what: str) -> PlayerBlock:
        """The block of that name; `what` says who asked, for the error."""
        if name not in self.players:
            raise GnepError(f"{what}: {unknown('player', name, self.players)}")
        return self.players[name]

    def block_of(self, member: int | np.intp) -> PlayerBlock:
        return self._blocks[int(self._block_numbers[member])]

    def names_of(self, members: Indices) -> list[str]:
        """The players and families that these members belong to."""
        return [self._blocks[number].player.name for number in np.unique(self._block_numbers[members])]

    def player_name(self, member: int | np.intp) -> str:
        block = self.block_of(member)
        return block.player.name + (f"[{member - block.members.start}]" if block.player.family else "")

    def variable_name(self, index: int | np.intp) -> str:
        block = self.block_of(int(self.owner[index]))
        return _entry_name(block.player.name, block.player.shape, index - block.variables.start)

    def constraint_of(self, row: int | np.intp) -> ConstraintBlock:
        return next(block for block in self.constraints.values() if row < block.rows.stop)

    def row_name(self, row: int | np.intp) -> str:
        block = self.constraint_of(row)
        return _entry_name(block.constraint.name, block.shape, row - block.rows.start)

    def _lay_out_players(self, players: tuple[Player, ...]) -> None:
        self.players: dict[str, PlayerBlock] = {}
        size = count = 0
        for player in players:
            variables, members = slice(size, size + player.lower.size), slice(count, count + player.count)
            label = f"the objective of player {player.name!r}"
            self.players[player.name] = PlayerBlock(player, variables, members, label)
            self.places[player.name] = (False, variables if player.shape else size, player.shape)
            size, count = variables.stop, members.stop
        self.size, self.player_count = size, count
        self.lower: Vector = np.concatenate([player.lower.ravel() for player in players])
        self.upper: Vector = np.concatenate([player.upper.ravel() for player in players])
        self._declared_start: Vector = np.concatenate([player.start.ravel() for player in players])
        counts = [player.count for player in players]
        sizes = np.repeat([player.lower.size // player.count for player in players], counts)
        self.owner: Indices = np.repeat(np.arange(count), sizes)
        self.offsets: Indices = np.concatenate([[0], np.cumsum(sizes)])  # of each player's variables
        self.senses: Vector = np.repeat([-1.0 if player.maximize else 1.0 for player in players], counts)
        self._blocks = list(self.players.values())
        self._block_numbers = np.repeat(np.arange(len(players)), counts)

    def _lay_out_parameters(self, parameters: Mapping[str, Vector]) -> None:
        self.parameter_names = tuple(parameters)
        size = 0
        for name, value in parameters.items():
            self.places[name] = (True, slice(size, size + value.size) if value.shape else size, value.shape)
            size += value.size
        self.parameters = np.concatenate([np.zeros(0), *(value.ravel() for value in parameters.values())])

    def _lay_out_constraints(self, constraints: tuple[Constraint, ...]) -> None:
        shapes = learn_shapes(self, constraints)
        self.constraints: dict[str, ConstraintBlock] = {}
        lower, upper, count = [np.zeros(0)], [np.zeros(0)], 0
        for constraint, shape in zip(constraints, shapes, strict=True):
            label = f"constraint {constraint.name!r}"
            lower.append(as_array(constraint.lower, f"{label}: its limit", shape, finite=False).ravel())
            upper.append(as_array(constraint.upper, f"{label}: its limit", shape, finite=False).ravel())
            rows = slice(count, count + lower[-1].size)
            self.constraints[constraint.name] = ConstraintBlock(constraint, shape, rows, label)
            count = rows.stop
            for name in constraint.players or ():
                self.player(name, label)
            if constraint.each is not None:
                family = self.player(constraint.each, label).player
                if not family.family or shape[:1] != (family.count,):
                    raise GnepError(
                        f"{label}: each={family.name!r} needs a family from add_players and one row a "
                        f"member ({family.count}), but the function returns shape {shape}"
                    )
        self.row_lower: Vector = np.concatenate(lower)
        self.row_upper: Vector = np.concatenate(upper)


@functools.lru_cache(maxsize=32)
def irregular(size: int, salt: int = 0) -> Vector:
    """Numbers in [0.3, 1) without pattern, the same on every call."""
    numbers = np.random.default_rng(salt).uniform(0.3, 1, size)
    numbers.flags.writeable = False
    return numbers


def _entry_name(name: str, shape: tuple[int, ...], offset: int | np.intp) -> str:
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(offset, shape))}]" if shape else name
