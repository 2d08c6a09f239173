"""Solution files, format 1. JSON and CSV hold the same data, except that CSV leaves out the history."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from .._errors import GnepError
from .._loop.named import ConstraintValue, shaped
from .._loop.record import Record
from .._status import Iteration, Stats, Status
from .tables import csv_text, json_text, output_kind, plain, unquoted
from .text import LOOK_ALIKES, read_text, write_atomically

R = TypeVar("R", bound=Record)
FORMAT = 1
MAX_BYTES = 1_000_000_000
_ARRAYS = ("decisions", "objectives", "quantities", "parameters", "worst")
_SECTIONS = (*_ARRAYS, "multipliers", "constraints", "stats", "order", "made_with")
_FACTS = ("format", "name", "status", "message", "residual", "second_order", "guarantee")
_GUARANTEES = ("global", "local", "stationary")
_HEADER = ["section", "name", "part", "index", "value"]
_ITERATION = [field.name for field in dataclasses.fields(Iteration) if field.name != "x"]


def to_dict(solution: Record) -> dict[str, Any]:
    data: dict[str, Any] = plain(
        {
            "format": FORMAT,
            **{
                key: getattr(solution, key)
                for key in (*_FACTS[1:], "success", "x", *_ARRAYS, "multipliers", "made_with")
            },
            "order": {name: rank for rank, name in enumerate(solution.decisions)},  # tools may sort keys or rows
            "constraints": {name: value._asdict() for name, value in solution.constraints.items()},
            "stats": {name: solution.stats[name] for name in Stats.__slots__},
            "history": [{key: getattr(row, key) for key in _ITERATION} for row in solution.history],
        }
    )
    return data


def from_dict(kind: type[R], data: Any, where: str) -> R:
    if not isinstance(data, dict) or "decisions" not in data:
        raise GnepError(f"{where}: this is not a saved solution, which would have 'decisions'")
    if data.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
        raise GnepError(f"{where}: format {data['format']!r} is not one that this gnepfw reads ({FORMAT})")
    readers: dict[str, Callable[[Any], Any]] = {
        **dict.fromkeys(_ARRAYS, _arrays),
        **dict.fromkeys(("name", "message"), str),
        "order": lambda ranks: sorted(data["decisions"], key=lambda name: float(ranks[name])),
        "status": Status,
        "made_with": lambda table: {str(key): str(value) for key, value in table.items()},
        "residual": lambda value: _array(value, math.inf),
        "second_order": lambda value: value if value is None else bool(value),
        "multipliers": lambda table: {name: _arrays(prices) for name, prices in table.items()},
        "constraints": lambda table: {
            name: ConstraintValue(_array(c["value"]), _array(c["lower"], -math.inf), _array(c["upper"], math.inf))
            for name, c in table.items()
        },
        "stats": lambda stats: Stats(*(stats[name] for name in Stats.__slots__)),
        "history": lambda rows: [Iteration(*(row[key] for key in _ITERATION)) for row in rows],
    }
    solution, data = object.__new__(kind), {"made_with": {}, **data}  # the first release did not say
    for key, reader in readers.items():
        try:
            solution.__dict__[key] = reader(data[key])
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise GnepError(f"{where}: the entry {key!r} is missing or damaged") from None
    # The first release saved no guarantee, and its checks vouch for no more than this.
    solution.guarantee = (data.get("guarantee") or "stationary") if solution.success else None
    if solution.guarantee not in (*_GUARANTEES, None):
        raise GnepError(f"{where}: the entry 'guarantee' is damaged")
    solution._origin = None
    solution.decisions = {name: solution.decisions[name] for name in solution.__dict__.pop("order")}
    solution.x = np.concatenate([np.zeros(0), *map(np.ravel, solution.decisions.values())])
    return solution


def save(solution: Record, path: str | os.PathLike[str]) -> None:
    kind, data = output_kind(path), to_dict(solution)
    write_atomically(path, json_text(data) if kind == ".json" else csv_text([_HEADER, *_rows(data)]))


def read_data(path: str | os.PathLike[str]) -> Any:
    """Whatever a JSON file holds, or the data of a solution saved as CSV."""
    text = read_text(path, MAX_BYTES)
    return parse_json(text, path) if text.lstrip().startswith(("{", "[")) else _from_csv(text, path)


def parse_json(text: str, path: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise GnepError(f"{path}: not valid JSON: {error}") from None


def _array(value: Any, missing: float = math.nan) -> Any:
    array = np.array(value, float)
    return shaped(np.where(np.isnan(array), missing, array), array.shape)


def _arrays(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _array(value) for name, value in table.items()}


def _rows(data: dict[str, Any]) -> Iterator[list[Any]]:
    yield from (["solution", key, "", "", data[key]] for key in _FACTS)
    for section in _SECTIONS:
        for name, item in data[section].items():
            for part, values in item.items() if isinstance(item, dict) else [("", item)]:
                for index, value in np.ndenumerate(np.array(values, object)):
                    yield [section, name, part, " ".join(map(str, index)), value]


def _from_csv(text: str, path: object) -> dict[str, Any]:
    """Also as a spreadsheet saves it again: other separators, decimal commas, padding and empty rows."""
    header = re.search(r'^(?=.*\bsection\b)(?=.*\bvalue\b)[ "\w]*([,;\t|])', text, re.MULTILINE | re.IGNORECASE)
    if header is None:
        raise GnepError(f"{path}: this is not a saved solution, whose columns are {', '.join(_HEADER)}")
    reader = csv.reader(io.StringIO(text[header.start() :]), delimiter=header[1], skipinitialspace=True)
    above = text.count("\n", 0, header.start())
    data: dict[str, Any] = {key: {} for key in _SECTIONS}
    cells: dict[tuple[str, str, str], dict[tuple[int, ...], float]] = {}
    try:
        titles = [title.strip().lower() for title in next(reader)]
        if missing := [title for title in _HEADER if title not in titles]:
            raise ValueError(f"the column {missing[0]!r} is missing")
        columns = [titles.index(title) for title in _HEADER]
        for row in reader:
            row += [""] * len(titles)
            section, name, part, index, value = (unquoted(row[column].strip()) for column in columns)
            if section == "solution" and name in ("name", "status", "message", "guarantee"):
                data[name] = value
            elif section == "made_with":
                data[section][name] = value
            elif section == "solution" and name == "second_order":
                data[name] = {"true": True, "false": False, "": None}[value.lower()]
            elif section:
                number = value.translate(LOOK_ALIKES)
                number = number if header[1] == "," else number.replace(",", ".")
                place = tuple(int(position) for position in index.split())
                cells.setdefault((section, name, part), {})[place] = float(number or "nan")
    except (ValueError, KeyError, csv.Error) as error:
        raise GnepError(f"{path}, line {above + reader.line_num}: cannot read it: {error}") from None
    for (section, name, part), values in cells.items():
        shape = [1 + max(positions) for positions in zip(*values, strict=False)]
        if section not in (*data, "solution") or sorted(values) != list(
            np.ndindex(*shape) if math.prod(shape) == len(values) else ()
        ):
            raise GnepError(f"{path}: the rows of {section} {name!r} are incomplete, or no part of a solution")
        array = np.reshape([values[place] for place in sorted(values)], shape).tolist()
        table = data if section == "solution" else data[section]
        if part:
            table.setdefault(name, {})[part] = array
        else:
            table[name] = int(array) if section == "stats" and not name.endswith("time") and array == array else array
    return {**data, "history": []}
