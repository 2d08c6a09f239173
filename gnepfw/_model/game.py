"""A game stated with NumPy functions."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable

from numpy.typing import ArrayLike

from .._errors import GnepError
from .._inputs import as_array, as_box, as_count
from .._types import Function, Vector
from .problem import Constraint, Description, Player, Problem, check_function, check_name, make_constraint

MAX_VARIABLES = 50_000_000


class Game(Problem):
    """Players, constraints, parameters and defined quantities, added in any order.

    Every function takes one argument, `x`. `x[name]` is a player's variables, a parameter or a
    defined quantity, and `x.all` is the joint vector. A call that raises leaves the game unchanged.
    """

    def __init__(self, name: str = "game") -> None:
        check_name(name, "game")
        self.name = name
        self._players: dict[str, Player] = {}
        self._constraints: dict[str, Constraint] = {}
        self._parameters: dict[str, Vector] = {}
        self._quantities: dict[str, Function] = {}
        self._size = 0

    def add_player(
        self,
        name: str,
        size: int | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        minimize: Function | None = None,
        maximize: Function | None = None,
    ) -> None:
        """Add a player who chooses a scalar, or a vector of length `size`."""
        self._add(name, None, size, lower, upper, start, minimize, maximize)

    def add_players(
        self,
        name: str,
        count: int,
        size: int | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        minimize: Function | None = None,
        maximize: Function | None = None,
    ) -> None:
        """Add a family of players. `x[name]` has a row a member, and the objective a value a member."""
        count = as_count(count, f"player {name!r}: count")
        self._add(name, count, size, lower, upper, start, minimize, maximize)

    def add_constraint(
        self,
        name: str,
        fn: Function,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equal: ArrayLike | None = None,
        players: str | Iterable[str] | None = None,
        *,
        each: str | None = None,
    ) -> None:
        """Add `lower <= fn(x) <= upper` or `fn(x) == equal`, of any shape.

        It binds `players`: by default, all whose variables it reads. With `each`, the name of a
        family, row i binds member i alone.
        """
        constraint = make_constraint(name, fn, lower, upper, equal, players, each)
        if name in self._constraints:
            raise GnepError(f"constraint {name!r} is added twice; give each constraint its own name")
        self._constraints[name] = constraint

    def add_parameter(self, name: str, value: ArrayLike) -> None:
        """Add a scalar or array that `parameters=` can change later without a rebuild."""
        self._check_free(name, "parameter")
        self._parameters[name] = as_array(value, f"parameter {name!r}")

    def define(self, name: str, fn: Function) -> None:
        """Name a quantity. Players take their own effect on it into account."""
        self._check_free(name, "quantity")
        check_function(fn, f"quantity {name!r}")
        self._quantities[name] = fn

    def describe(self) -> Description:
        return Description(
            tuple(self._players.values()),
            tuple(self._constraints.values()),
            dict(self._parameters),
            dict(self._quantities),
        )

    def __repr__(self) -> str:
        players = sum(player.count for player in self._players.values())
        counts = f"{players} players, {self._size} variables, {len(self._constraints)} constraints"
        return f"<Game {self.name!r}: {counts}>"

    def _check_free(self, name: str, kind: str) -> None:
        check_name(name, kind)
        taken: dict[str, Container[str]] = {
            "player": self._players,
            "parameter": self._parameters,
            "quantity": self._quantities,
        }
        for other, names in taken.items():
            if name in names:
                raise GnepError(f"{kind} {name!r}: there is already a {other} of that name; choose another")

    def _add(
        self,
        name: str,
        count: int | None,
        size: int | None,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        start: ArrayLike | None,
        minimize: Function | None,
        maximize: Function | None,
    ) -> None:
        self._check_free(name, "player")
        what = f"player {name!r}"
        objective = maximize if minimize is None else minimize
        if objective is None or (minimize is not None and maximize is not None):
            raise GnepError(f"{what} needs exactly one of minimize= and maximize=")
        check_function(objective, f"{what}: the objective")
        length = None if size is None else as_count(size, f"{what}: size")
        shape = tuple(extent for extent in (count, length) if extent is not None)
        total = self._size + math.prod(shape)
        if total > MAX_VARIABLES:
            raise GnepError(f"{what} brings the game to {total:,} variables; the limit is {MAX_VARIABLES:,}")
        low, high = as_box(lower, upper, what, shape)
        first = as_array(0.0 if start is None else start, f"{what}: start", shape)
        self._players[name] = Player(name, objective, low, high, first, minimize is None, count is not None)
        self._size = total
