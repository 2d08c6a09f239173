"""The options that all commands on a game share."""

from __future__ import annotations

import functools
import inspect
import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .._errors import GnepError
from .._model.problem import Problem
from .games import find_game
from .values import assignments, chain, component, point

if TYPE_CHECKING:
    from .._plugins.settings import Settings

_PART = "NAME[:OPTION=VALUE,...]"
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]


@dataclass(frozen=True)
class SolverOptions:
    algorithm: Annotated[str | None, Option(metavar=_PART, help="See `gnepfw plugins`.")] = None
    lcp: Annotated[list[str] | None, Option(metavar=_PART, help="The subproblem solver, or several: lemke,ipm.")] = None
    globalizer: Annotated[str | None, Option(metavar=_PART, help="The step rule.")] = None
    differentiator: Annotated[str | None, Option(metavar=_PART, help="The source of derivatives.")] = None
    disable: Annotated[list[str] | None, Option(metavar="PLUGIN", help="Leave a plugin out.")] = None
    variational: Annotated[bool | None, Option(help="Give all players the same multipliers.")] = None
    common: Annotated[list[str] | None, Option(metavar="CONSTRAINT", help="The same, for this constraint.")] = None
    weight: Annotated[list[str] | None, Option(metavar="PLAYER=WEIGHT", help="A Rosen weight.")] = None
    tol: Annotated[float | None, Option(help="The tolerance on the KKT conditions.")] = None
    max_iterations: Annotated[int | None, Option(help="Stop after this many iterations.")] = None
    time_limit: Annotated[float | None, Option(help="Stop after this many seconds.")] = None
    config: Annotated[Path | None, Option(metavar="FILE", help="A TOML file of settings.")] = None

    def settings(self, problem: Problem | None) -> Settings:
        from .._files.config import config_layers, discovered_layers, model_layers
        from .._parts.catalog import split_spec
        from .._plugins.settings import COMPONENTS, Layer, Settings

        if sum(map(bool, (self.variational is not None, self.common, self.weight))) > 1:
            raise GnepError("give only one of --variational, --common and --weight")
        parts = {key: getattr(self, key) for key in COMPONENTS if key != "lcp"}
        given: dict[str, Any] = {key: component(text) for key, text in parts.items() if text is not None}
        given |= {key: getattr(self, key) for key in ("tol", "max_iterations", "time_limit")}
        given |= {"disable": self.disable or None, "lcp": chain(self.lcp) if self.lcp else None}
        given["variational"] = assignments(self.weight, "--weight") or self.common or self.variational
        flags = Layer(
            {key: value for key, value in given.items() if value is not None},
            lambda key: f"--{key.replace('_', '-')}",
        )
        files = [*discovered_layers(Path.cwd()), *model_layers(problem), *config_layers(self.config)]
        settings = Settings([*files, flags])
        if (self.lcp or self.globalizer) and not settings.has_subproblems():
            name = split_spec(settings["algorithm"], "algorithm")[0]
            raise GnepError(f"--lcp and --globalizer are parts of SLCP; algorithm {name!r} has no use for them")
        return settings


@dataclass(frozen=True)
class GameOptions(SolverOptions):
    game: Annotated[str, Argument(help="A library game, a .toml model, or a .py script that defines `game`.")] = ""
    size: Annotated[int | None, Option(help="The size of a scalable library game.")] = None
    set: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Change a parameter.")] = None
    x0: Annotated[str | None, Option(metavar="START", help="A number, 1,2,3, north=1,south=2, or a file.")] = None

    @functools.cached_property
    def problem(self) -> Problem:
        return find_game(self.game, self.size)

    @functools.cached_property
    def arguments(self) -> dict[str, Any]:
        """For `solve`."""
        start = None if self.x0 is None else point(self.x0, "--x0")
        return {
            "x0": start,
            "parameters": assignments(self.set, "--set"),
            "config": self.settings(self.problem),
        }


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the command's first parameter, one of the dataclasses above, into flags for Typer."""
    first, *own = inspect.signature(command, eval_str=True).parameters.values()
    shared = typing.get_type_hints(first.annotation, include_extras=True)
    keyword, required = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
    flags = [
        inspect.Parameter(name, keyword, default=required if name == "game" else None, annotation=hint)
        for name, hint in shared.items()
    ]
    parameters = [*flags[-4:], *(parameter.replace(kind=keyword) for parameter in own), *flags[:-4]]

    def spread(**values: Any) -> None:
        command(first.annotation(**{name: values.pop(name) for name in shared}), **values)

    spread.__name__, spread.__doc__ = command.__name__, command.__doc__
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
