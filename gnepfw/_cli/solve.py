"""`gnepfw solve`."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from .._report.progress import progress_bar
from .._status import Iteration
from .options import GameOptions, Json, with_options
from .output import check_output, check_picture, deliver, new_axes, save_picture

if TYPE_CHECKING:
    from .._run.solution import Solution


def solved(options: GameOptions, verbose: bool = False) -> Solution:
    """Solve with live progress on a terminal. After Ctrl-C, the result is the last iterate."""
    from .._run.solver import init

    problem, arguments = options.problem, options.arguments
    with (
        contextlib.redirect_stdout(sys.stderr),
        progress_bar(problem.name, None, False if verbose else None) as advance,
    ):

        def note(row: Iteration) -> None:
            advance(1, f"iteration {row.iteration}, residual {row.residual:.1e}")

        solver = init(problem, **arguments, callback=note, verbose=verbose)
        try:
            return solver.solve()
        except KeyboardInterrupt:
            return solver.solution


@with_options
def solve(
    options: GameOptions,
    as_json: Json = False,
    output: Annotated[Path | None, Option(metavar="FILE", help="Also save the solution, as .json or .csv.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the convergence.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Log every iteration on standard error.")] = False,
) -> None:
    """Compute an equilibrium."""
    from .._report.solution import report

    check_output(output)
    check_picture(plot)
    solution = solved(options, verbose)

    def draw() -> None:
        if plot is not None:
            from ..plot import convergence

            save_picture(convergence(solution, new_axes()), plot)

    save = None if output is None else lambda: solution.save(output)
    deliver(lambda: report(solution), solution.to_dict, as_json, save, draw)
    raise Exit(0 if solution.success else 1)
