"""Printing results."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .._errors import GnepError
from .._files.tables import json_text, output_kind
from .._report.layout import Report


def show(report: Report) -> None:
    """At its natural width: folding a table to fit a terminal would break its numbers in two."""
    print(report.text(), flush=True)


def show_json(data: Any) -> None:
    print(json_text(data), end="", flush=True)


def check_picture(path: Path | None) -> None:
    """Before the work, not after it."""
    if path is not None:
        output_kind(path, (".png", ".svg", ".pdf"))
        new_axes()


def new_axes(columns: int = 1) -> Any:
    """On a figure that needs no screen."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise GnepError("plots need matplotlib: pip install matplotlib, or gnepfw's `plot` extra") from None
    return Figure((5.6 * columns, 4.2), layout="constrained").subplots(1, columns)


def save_picture(axes: Any, path: Path) -> None:
    try:
        axes.figure.savefig(path, dpi=100)
    except OSError as error:
        raise GnepError(f"{path}: cannot write it: {error.strerror}") from None
