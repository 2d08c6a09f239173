"""Sentences and tables, shown as plain text, in a terminal or as HTML. Users' text always stays text."""

from __future__ import annotations

import html
import io
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

MOST_ROWS, MOST_COLUMNS = 30, 12
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RULED_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    omitted: int = 0
    omitted_columns: int = 0

    @property
    def note(self) -> str:
        counts = {"rows": self.omitted, "columns": self.omitted_columns}
        left = " and ".join(f"{count:,} more {kind}" for kind, count in counts.items() if count)
        return left and f"... and {left}. JSON or CSV output has them all."


def shortened(headers: Sequence[str], rows: Iterable[Sequence[Any]], total: int) -> Table:
    """A table of the first rows and columns only, which says how many more there are."""
    shown = [row[:MOST_COLUMNS] for row in itertools.islice(rows, MOST_ROWS)]
    return Table(headers[:MOST_COLUMNS], shown, total - len(shown), len(headers[MOST_COLUMNS:]))


class Report:
    def __init__(self, *parts: str | Table) -> None:
        self._parts = [part for part in parts if (part.rows if isinstance(part, Table) else part)]

    def _print(self, console: Console) -> None:
        for number, part in enumerate(self._parts):
            if number and Table in (type(part), type(self._parts[number - 1])):
                console.print()
            if isinstance(part, str):
                console.print(Text(printable(part)), soft_wrap=True)
                continue
            table = RichTable(box=_RULED_HEAD, show_edge=False, pad_edge=False)
            for header, cells in zip(part.headers, zip(*part.rows, strict=True), strict=True):
                numeric = any(isinstance(value, int | float) for value in cells)
                table.add_column(Text(printable(header)), justify="right" if numeric else "left", overflow="fold")
            for row in part.rows:
                table.add_row(*(Text(cell(value)) for value in row))
            console.print(table)
            if part.note:
                console.print(Text(part.note))

    def text(self) -> str:
        buffer = io.StringIO()
        self._print(Console(file=buffer, width=400, color_system=None, force_jupyter=False))
        return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())

    def html(self) -> str:
        def row(tag: str, values: Iterable[Any]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell(value))}</{tag}>" for value in values) + "</tr>"

        pieces = []
        for part in self._parts:
            if isinstance(part, str):
                pieces.append(f"<p>{html.escape(printable(part))}</p>")
            else:
                body = "".join(row("td", values) for values in part.rows)
                pieces.append(f"<table><thead>{row('th', part.headers)}</thead><tbody>{body}</tbody></table>")
                pieces += [f"<p>{part.note}</p>"] * bool(part.note)
        return "\n".join(pieces)


class Reported(ABC):
    """Prints as its report, and shows as HTML in a notebook."""

    @abstractmethod
    def _report(self) -> Report: ...

    def __str__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def printable(text: str) -> str:
    """Control characters are spelt out, so that a name cannot steer a terminal."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def cell(value: Any) -> str:
    if isinstance(value, list):
        return "\n".join(map(cell, value))
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    if isinstance(value, np.ndarray):
        shown = ", ".join(cell(float(entry)) for entry in value.flat[:6])
        return shown if value.size == 1 else f"[{shown}{', ...' * (value.size > 6)}]"
    return "" if value is None else printable(str(value))


def entries(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """A value's entries under names such as `firms[2, 0]`."""
    for index, entry in np.ndenumerate(value):
        yield entry_label(name, index), float(entry)


def entry_label(name: str, index: tuple[Any, ...]) -> str:
    return name + (f"[{', '.join(map(str, index))}]" if index else "")
