"""A game stated with NumPy functions."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._errors import GnepError, warn
from .._inputs import as_array, as_box, as_count
from .._types import Function, Vector
from .labels import Labels, aligned, common_labels, is_numbering, labels_of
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
        self._labels: dict[str, Labels] = {}
        self._orders: dict[frozenset[Hashable], tuple[str, tuple[Hashable, ...]]] = {}  # who first used these labels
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

    def add_parameter(self, name: str, value: ArrayLike | Mapping[Any, Any]) -> None:
        """Add a scalar or array that `parameters=` can change later without a rebuild.

        A Series, DataFrame or dict fixes the order of the entries, and later labelled values are matched to it.
        """
        self._check_free(name, "parameter")
        what, labels = f"parameter {name!r}", labels_of(value)
        array = as_array(aligned(value, labels, len(labels), what), what)
        self._keep_labels(name, what, labels)
        self._parameters[name] = array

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
            dict(self._labels),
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

    def _keep_labels(self, name: str, what: str, labels: Labels) -> None:
        for axis in labels:
            other, order = self._orders.get(frozenset(axis), (what, axis))
            if order != axis and len(order) == len(axis):
                warn(
                    f"{what} has the labels of {other} in another order. Functions see plain arrays, "
                    "each in the order in which it was declared; put both in one order, as with .reindex(...)"
                )
        for axis in labels:
            if not is_numbering(axis):
                self._orders.setdefault(frozenset(axis), (what, axis))
        if labels:
            self._labels[name] = labels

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
        labels = common_labels(what, lower=lower, upper=upper, start=start)
        low, high = as_box(lower, upper, what, shape)
        first = as_array(0.0 if start is None else start, f"{what}: start", shape)
        self._keep_labels(name, what, labels if len(labels) == len(shape) else ())
        self._players[name] = Player(name, objective, low, high, first, minimize is None, count is not None)
        self._size = total
