"""CSV and JSON text that other programs read safely."""

from __future__ import annotations

import csv
import enum
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import GnepError
from .text import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def plain(value: Any) -> Any:
    """JSON data, with None for numbers that are not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.value if isinstance(value, enum.Enum) else value


def json_text(data: Any) -> str:
    """One line for each top-level entry: readable, without a line for every number."""
    data = plain(data)
    if isinstance(data, dict):
        return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in data.items()) + "\n}\n"
    return "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in data) + "\n]\n"


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    for row in rows:
        csv.writer(buffer).writerow(
            f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
            for value in row
        )
    return buffer.getvalue()


def unquoted(text: str) -> str:
    """Undoes the apostrophe that `csv_text` adds."""
    return text[1:] if text.startswith("'") and text[1:].lstrip(" ").startswith(_FORMULA_STARTS) else text


def records_csv(records: Sequence[Mapping[str, Any]]) -> str:
    columns = list(dict.fromkeys(key for record in records for key in record))
    return csv_text([columns, *([record.get(column) for column in columns] for record in records)])


def output_kind(path: str | os.PathLike[str], kinds: Sequence[str] = (".json", ".csv")) -> str:
    """The file's kind, checked together with its folder so that no work is done in vain."""
    target = Path(path)
    if target.suffix.lower() not in kinds:
        raise GnepError(f"{path}: the file's name must end in {' or '.join(kinds)}")
    if not os.path.isdir(target.parent) or os.path.isdir(target):
        raise GnepError(f"{path}: cannot write it: its folder does not exist, or it is itself a folder")
    return target.suffix.lower()


def save_records(records: Sequence[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    write_atomically(path, records_csv(records) if output_kind(path) == ".csv" else json_text(records))
