"""Model files, format 1: a game stated in TOML."""

from __future__ import annotations

import contextlib
import graphlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import GnepError, listing, warn
from .._inputs import as_count
from .._model.game import Game
from .._model.model import Model
from .._plugins.settings import Settings
from .._types import Function
from .config import ConfiguredGame, table_layer
from .expressions import NUMBER, Compiled, Compiler, combine, guarded
from .syntax import NAME, canonical, parse
from .text import Document, read_toml

MAX_VARIABLES = 5_000_000
_SECTIONS = ("format", "name", "description", "parameters", "define", "players", "constraints", "solver")
_PLAYER_KEYS = ("count", "size", "lower", "upper", "start", "minimize", "maximize", "description")
_CONSTRAINT_KEYS = ("expression", "players", "each", "description")


def load(path: str | os.PathLike[str]) -> Game:
    """Read a TOML model. Its [solver] table goes with the game, as the lowest layer of settings."""
    if not isinstance(path, str | os.PathLike):
        raise GnepError(f"load needs the path of a TOML file, not {path!r:.60}")
    return _Loader(read_toml(path)).game()


def constant(value: Any, doubts: list[str] | None = None) -> Any:
    """Numbers from a TOML value, in which any number may also be a constant expression in quotes."""
    if isinstance(value, list):
        return [constant(item, doubts) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise GnepError(f"expected a number or a list of numbers, not {value!r:.60}")
    if not isinstance(value, str):
        return value
    sides, relations = parse(value)
    if relations:
        raise GnepError(f"expected a number, not the comparison {value!r:.60}")
    with np.errstate(all="ignore"):
        return guarded(Compiler((), doubts).compile(sides[0]), None)


class _Loader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._doubts: dict[tuple[str, ...], list[str]] = {}
        self._doubts_here: list[str] = []  # those of the key that is being read
        document.check_format()
        document.table(allowed=_SECTIONS)
        self._names: dict[str, str] = {}
        for section in ("parameters", "define", "players"):
            for key in document.table(section):
                with self._at(section, key):
                    if not re.fullmatch(NAME, canonical(key)) or key in ("for", "in"):
                        raise GnepError("a name must be letters, digits and underscores, and not start with a digit")
                    if canonical(key) in self._names:
                        raise GnepError(f"the name is already used in [{self._names[canonical(key)]}]")
                self._names[canonical(key)] = section
        self._needs: dict[str, set[str]] = {}
        self._order: dict[str, int] = {}
        self._variables = 0

    def game(self) -> Game:
        document = self._document
        with self._at("name"):
            self._game = game = ConfiguredGame(document.data.get("name", Path(document.path).stem))
        for key, value in document.table("parameters").items():
            with self._at("parameters", key):
                game.add_parameter(canonical(key), constant(value, self._doubts_here))
        self._define_all()
        if not document.table("players"):
            raise document.error((), "the model has no players; add a table such as [players.north]")
        for key in document.table("players"):
            self._add_player(key)
        for key in document.table("constraints"):
            self._add_constraint(key)
        game.solver_table = table_layer(document, "solver")
        Settings([game.solver_table], check_components=False)
        self._try_out()
        for keys, doubts in self._doubts.items():
            for doubt in doubts:
                warn(f"{document.where(*keys)}: {doubt}")
        return game

    @contextlib.contextmanager
    def _at(self, *keys: str) -> Iterator[None]:
        self._doubts_here = self._doubts.setdefault(keys, [])
        try:
            yield
        except _PlacedError:
            raise
        except GnepError as error:
            raise _PlacedError(f"{self._document.where(*keys)}: {error}") from None

    def _compile(self, text: Any, relations_allowed: bool = False) -> tuple[list[Compiled], list[str], set[str]]:
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise GnepError(f"expected an expression in quotes, not {text!r:.60}")
        sides, relations = parse(str(text))
        if relations and not relations_allowed:
            raise GnepError("a comparison belongs in [constraints]")
        compiler = Compiler(self._names, self._doubts_here)
        return [compiler.compile(side) for side in sides], relations, compiler.used

    def _function(self, compiled: Compiled, keys: tuple[str, ...], used: set[str]) -> Function:
        # Asking for the definitions in order keeps a long chain of them from becoming a deep recursion.
        reached, pending = set(), [name for name in used if name in self._needs]
        while pending:
            if (name := pending.pop()) not in reached:
                reached.add(name)
                pending += self._needs[name]
        first, place = sorted(reached, key=self._order.__getitem__), self._document

        def function(x: Any) -> Any:
            for name in first:
                x[name]
            try:
                return guarded(compiled, x)
            except GnepError as error:
                raise _PlacedError(f"{place.where(*keys)}: {error}") from None

        return function

    def _define_all(self) -> None:
        compiled = {}
        for key, text in self._document.table("define").items():
            with self._at("define", key):
                (side,), _, used = self._compile(text)
            compiled[canonical(key)] = (side, key)
            self._needs[canonical(key)] = {name for name in used if self._names[name] == "define"}
        try:
            order = graphlib.TopologicalSorter({name: sorted(needs) for name, needs in self._needs.items()})
            self._order = {name: rank for rank, name in enumerate(order.static_order())}
        except graphlib.CycleError as error:
            cycle = error.args[1]
            raise self._document.error(("define", cycle[0]), f"definitions form a cycle: {listing(cycle)}") from None
        for name in self._order:
            side, key = compiled[name]
            self._game.define(name, self._function(side, ("define", key), set()))

    def _add_player(self, key: str) -> None:
        table, name = self._document.table("players", key, allowed=_PLAYER_KEYS), canonical(key)
        arguments: dict[str, Any] = {}
        moving_bounds = {}
        for field, value in table.items():
            keys = ("players", key, field)
            with self._at(*keys):
                if field in ("count", "size"):
                    whole = isinstance(value, float) and value.is_integer()
                    arguments[field] = as_count(int(value) if whole else value, field)
                elif field in ("minimize", "maximize"):
                    (side,), _, used = self._compile(value)
                    arguments[field] = self._function(side, keys, used)
                elif field in ("lower", "upper") and isinstance(value, str) and self._compile(value)[2]:
                    moving_bounds[field] = value
                elif field != "description":
                    arguments[field] = constant(value, self._doubts_here)
        with self._at("players", key):
            self._variables += math.prod(arguments.get(field, 1) for field in ("count", "size"))
            if self._variables > MAX_VARIABLES:
                raise GnepError(f"count and size bring the model past the limit of {MAX_VARIABLES:,} variables")
            (self._game.add_players if "count" in arguments else self._game.add_player)(name, **arguments)
        for field, value in moving_bounds.items():
            # A bound that names something can change, so it becomes a constraint on this player alone.
            text = f"{name} {'>=' if field == 'lower' else '<='} ({value})"
            holder = {"each": name} if "count" in arguments else {"players": [name]}
            self._constrain(f"{name}.{field}", text, ("players", key, field), holder)

    def _add_constraint(self, key: str) -> None:
        keys = ("constraints", key)
        table = self._document.table("constraints")[key]
        if isinstance(table, str):
            self._constrain(canonical(key), table, keys, {})
            return
        table = self._document.table(*keys, allowed=_CONSTRAINT_KEYS)
        if "expression" not in table:
            raise self._document.error(keys, 'it needs an expression, such as expression = "a + b <= 1"')
        holder = {field: _canonical_names(table[field]) for field in ("players", "each") if field in table}
        self._constrain(canonical(key), table["expression"], (*keys, "expression"), holder)

    def _constrain(self, name: str, text: Any, keys: tuple[str, ...], holder: dict[str, Any]) -> None:
        with self._at(*keys):
            sides, relations, used = self._compile(text, relations_allowed=True)
            if relations not in (["<="], [">="], ["=="], ["<=", "<="], [">=", ">="]):
                raise GnepError("a constraint is a <= b, a >= b, a == b, or two-sided as in a <= b <= c")
            value, limits = _limited(sides[::-1] if relations[0] == ">=" else sides, relations[0] == "==")
        with self._at(*keys[:2]):
            self._game.add_constraint(name, self._function(value, keys, used), **limits, **holder)

    def _try_out(self) -> None:
        """Wrong shapes show only when the functions run; find them now, while the file can be named."""
        try:
            with np.errstate(all="ignore"):
                Model(self._game)
        except GnepError as error:
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, _PlacedError):
                cause = cause.__cause__
            named = re.search(r"(player|constraint) '([^']*)'", str(error))
            keys = (f"{named[1]}s", named[2]) if named else ()
            raise GnepError(str(cause or self._document.error(keys, error))) from None


class _PlacedError(GnepError):
    """Its message already names the file and line."""


def _canonical_names(value: Any) -> Any:
    if isinstance(value, list):
        return [_canonical_names(item) for item in value]
    return canonical(value) if isinstance(value, str) else value


def _limited(sides: list[Compiled], equal: bool) -> tuple[Compiled, dict[str, Any]]:
    """One function and its limits, from sides in rising order. Constant sides become the limits."""
    known = [guarded(side, None) if side.level == NUMBER else None for side in sides]
    if len(sides) == 3:
        if known[0] is not None and known[2] is not None:
            return sides[1], {"lower": known[0], "upper": known[2]}
        gaps = [_difference(sides[0], sides[1]).run, _difference(sides[1], sides[2]).run]
        both = Compiled(lambda x, loops: np.stack([gap(x, loops) for gap in gaps], axis=-1), sides[1].level)
        return both, {"upper": 0.0}
    if known[1] is not None:
        return sides[0], {"equal" if equal else "upper": known[1]}
    if known[0] is not None:
        return sides[1], {"equal" if equal else "lower": known[0]}
    return _difference(*sides), {"equal" if equal else "upper": 0.0}


def _difference(left: Compiled, right: Compiled) -> Compiled:
    return Compiled(
        lambda x, loops: combine("-", left.run(x, loops), right.run(x, loops)), max(left.level, right.level)
    )
