"""`gnepfw solve`."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from .._files.tables import output_kind
from .._report.progress import progress_bar
from .._report.solution import report
from .._run.solution import Solution
from .._run.solver import init
from .._run.status import Iteration
from .options import GameOptions, Json, with_options
from .output import check_picture, new_axes, save_picture, show, show_json


def solved(options: GameOptions, verbose: bool = False) -> Solution:
    """Solve with live progress on a terminal. After Ctrl-C, the result is the last iterate."""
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
    if output is not None:
        output_kind(output)
    check_picture(plot)
    solution = solved(options, verbose)
    if output is not None:
        solution.save(output)  # first, in case nobody is reading standard output any more
    if as_json:
        show_json(solution.to_dict())
    else:
        show(report(solution))
    if plot is not None:
        from ..plot import convergence

        save_picture(convergence(solution, new_axes()), plot)
    raise Exit(0 if solution.success else 1)
