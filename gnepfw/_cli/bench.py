"""`gnepfw bench`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .._errors import GnepError
from .games import find_game
from .options import Json
from .output import check_output, check_picture, deliver, new_axes, save_picture
from .values import component

if TYPE_CHECKING:
    from .._bench.compare import Comparison

_FAR_STARTS = (1e3, 1e6)  # those of the paper's Figure 2
_PROFILES, _CONVERGENCE = "profiles.png", "convergence.png"


def bench(
    games: Annotated[
        list[str] | None, Argument(help="Library games or model files; the standard 30 by default.")
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        Option("--algorithm", "-a", help="A contender, such as slcp:lcp=lemke; all but the safeguards by default."),
    ] = None,
    config: Annotated[list[Path] | None, Option(metavar="FILE", help="A contender given by its settings.")] = None,
    x0: Annotated[list[float] | None, Option(help="A start, instead of the standard ones.")] = None,
    size: Annotated[int | None, Option(help="The size of the scalable games.")] = None,
    variational: Annotated[bool | None, Option(help="Give all players the same multipliers.")] = None,
    repeats: Annotated[int, Option(help="Take the least time of this many solves.")] = 3,
    time_limit: Annotated[float, Option(help="Seconds for one solve.")] = 10.0,
    tables: Annotated[bool, Option("--tables", help="Print every run, as in the paper's Tables 1 to 4.")] = False,
    plots: Annotated[
        Path | None, Option(metavar="FOLDER", help="Draw profiles, and convergence on A1 and A10a.")
    ] = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="Save every run, as .csv or .json.")] = None,
    as_json: Json = False,
) -> None:
    """Compare algorithms and settings, side by side on one thread."""
    from .. import library
    from .._bench.compare import compare

    check_output(output)
    if plots is not None:
        new_axes()
        try:
            plots.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise GnepError(f"{plots}: cannot make that folder: {error.strerror}") from None
        check_picture(plots / _PROFILES)
        check_picture(plots / _CONVERGENCE)
    contenders: dict[str, Any] = {text: component(text) for text in algorithm or ()}
    contenders |= {str(path): path for path in config or ()}
    contenders = contenders or {name: name for name in _whole_methods()}
    chosen = [name if name in library.names() and size is None else find_game(name, size) for name in games or ()]
    result = compare(
        contenders,
        chosen or None,
        starts=x0 or None,
        repeats=repeats,
        time_limit=time_limit,
        variational=variational,
    )

    def draw() -> None:
        if plots is not None:
            _draw(result, compare(contenders, ["A1", "A10a"], starts=_FAR_STARTS, time_limit=time_limit), plots)

    save = None if output is None else lambda: result.save(output)
    deliver(lambda: result._report(tables), result.records, as_json, save, draw)


def _whole_methods() -> list[str]:
    """The core's other algorithms are SLCP's safeguards, which are not meant to compete alone."""
    from .._parts.algorithm import Algorithm
    from .._plugins.registry import catalog

    algorithms = catalog().components(Algorithm)
    return [name for name, item in algorithms.items() if item.plugin != "core" or name in ("slcp", "slcp_plain")]


def _draw(result: Comparison, from_afar: Comparison, folder: Path) -> None:
    """The paper's Figure 1 for these runs, and its Figure 2."""
    from .. import plot
    from .._bench.compare import MEASURES

    panels = new_axes(len(MEASURES))
    for measure, axes in zip(MEASURES, panels, strict=True):
        plot.profile(result, measure, axes)
    save_picture(panels[0], folder / _PROFILES)
    runs = list(next(iter(from_afar.solutions.values())))
    figure = new_axes().figure
    figure.clear()
    figure.set_size_inches(11.2, 8)
    for run, axes in zip(runs, figure.subplots(2, 2).flat, strict=True):
        plot.convergence({label: solutions[run] for label, solutions in from_afar.solutions.items()}, axes)
        axes.set(title=f"{run[0]} from {run[1]:,.0f}", xlim=(0, min(axes.get_xlim()[1], 80)))
    save_picture(axes, folder / _CONVERGENCE)
