"""The commands that say what there is: games, plugins and settings."""

from __future__ import annotations

import inspect
import json
from typing import Annotated, Any

from typer import Argument

from .. import library
from .._parts.catalog import KINDS
from .._plugins.registry import catalog
from .._plugins.settings import DEFAULTS
from .._report.layout import Report, Table
from .games import find_game
from .options import Json, SolverOptions, with_options
from .output import show, show_json


def games(as_json: Json = False) -> None:
    """List the library's games."""
    records = []
    for name in library.names("all"):
        info, players = library.info(name), library.get(name).describe().players
        sizes = {"players": sum(p.count for p in players), "variables": sum(p.lower.size for p in players)}
        records.append({"name": name, **sizes, "starts": info.starts, "group": info.group, "title": info.title})
    rows = [[", ".join(f"{t:g}" for t in v) if isinstance(v, tuple) else v for v in r.values()] for r in records]
    show_json(records) if as_json else show(Report(Table(list(records[0]), rows)))


@with_options
def plugins(options: SolverOptions, as_json: Json = False) -> None:
    """List the components on offer, with their options and origin."""
    disabled = options.settings(None)["disable"]
    everything, enabled = catalog(), catalog(disabled)
    records: list[dict[str, Any]] = [
        {
            "kind": label,
            "name": name,
            "plugin": component.plugin,
            "origin": component.origin,
            "enabled": name in enabled.components(kind),
            "capabilities": [can for can in ("sparse", "warm_start", "inexact") if getattr(component.factory, can, 0)],
            "options": {
                option: "required" if default is inspect.Parameter.empty else repr(default)
                for option, default in component.options().items()
            },
        }
        for kind, (label, _) in KINDS.items()
        for name, component in everything.components(kind).items()
    ]
    if as_json:
        show_json({"components": records, "broken": everything.broken})
        return
    rows = [
        (
            record["kind"],
            f"{record['name']}{'' if record['enabled'] else ' (disabled)'}",
            [record["plugin"], record["origin"]],
            record["capabilities"],
            [f"{option}={default}" for option, default in record["options"].items()],
        )
        for record in records
    ]
    failures = (f"Plugin {name!r} {why}" for name, why in everything.broken.items())
    show(Report(Table(("kind", "name", "from", "can do", "options"), rows), *failures))


@with_options
def config(
    options: SolverOptions,
    game: Annotated[str | None, Argument(help="A model whose [solver] table should count.")] = None,
    as_json: Json = False,
) -> None:
    """Print the settings in force, and where each came from."""
    settings = options.settings(None if game is None else find_game(game))
    if as_json:
        show_json({key: {"value": settings[key], "source": settings.source(key)} for key in DEFAULTS})
    else:
        rows = [
            (key, json.dumps(settings[key], default=str, ensure_ascii=False), settings.source(key)) for key in DEFAULTS
        ]
        show(Report(Table(("setting", "value", "from"), rows)))
