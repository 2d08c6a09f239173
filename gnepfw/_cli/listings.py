"""The commands that say what there is: games and settings."""

from __future__ import annotations

import json
from typing import Annotated

from typer import Argument

from .._report.layout import Report, Table
from .games import find_game
from .options import Json, SolverOptions, with_options
from .output import show, show_json


def games(as_json: Json = False) -> None:
    """List the library's games."""
    from .. import library

    records = []
    for name in library.names("all"):
        info, players = library.info(name), library.get(name).describe().players
        sizes = {"players": sum(p.count for p in players), "variables": sum(p.lower.size for p in players)}
        records.append({"name": name, **sizes, "starts": info.starts, "group": info.group, "title": info.title})
    rows = [[", ".join(f"{t:g}" for t in v) if isinstance(v, tuple) else v for v in r.values()] for r in records]
    show_json(records) if as_json else show(Report(Table(list(records[0]), rows)))


@with_options
def config(
    options: SolverOptions,
    game: Annotated[str | None, Argument(help="A model whose [solver] table should count.")] = None,
    as_json: Json = False,
) -> None:
    """Print the settings in force, and where each came from."""
    from .._plugins.settings import DEFAULTS

    settings = options.settings(None if game is None else find_game(game))
    if as_json:
        show_json({key: {"value": settings[key], "source": settings.source(key)} for key in DEFAULTS})
    else:
        rows = [
            (key, json.dumps(settings[key], default=str, ensure_ascii=False), settings.source(key)) for key in DEFAULTS
        ]
        show(Report(Table(("setting", "value", "from"), rows)))
