"""A sweep's checkpoint, format 1: a line of JSON that identifies the game, then one solution a line."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .._errors import GnepError
from .._model.model import Model
from .._run.solution import Solution
from .._run.status import Status
from .._types import Vector
from .solutions import FORMAT, from_dict, parse_json
from .tables import plain

_KIND = "gnepfw sweep"
_UNFINISHED = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.STOPPED, Status.PLUGIN_ERROR)


class Journal:
    """Only ever appended to, so an interruption can cost no more than the line being written."""

    def __init__(self, path: str | os.PathLike[str], model: Model, settings: Any) -> None:
        self._path, self._model = path, model
        self._header = plain({"kind": _KIND, "format": FORMAT, "settings": settings, **_fingerprint(model)})
        self._known: dict[bytes, Solution] = {}

    def __enter__(self) -> Self:
        try:
            self._file = open(self._path, "a+b")
        except OSError as error:
            raise GnepError(f"{self._path}: cannot write it: {error.strerror}") from None
        try:
            self._read()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def find(self, parameters: Vector) -> Solution | None:
        """The saved solution for these parameters, if the game still has the same values there."""
        known, model = self._known.get((parameters + 0.0).tobytes()), self._model
        if known is not None:
            saved = [*known.objectives.values(), *(constraint.value for constraint in known.constraints.values())]
            with np.errstate(all="ignore"):
                scope = model.scope(known.x, parameters)
                values = np.concatenate([model.costs(scope) * model.senses, model.rows(scope)])
            finite = np.isfinite(values)
            if not np.allclose(np.concatenate([np.ravel(part) for part in saved])[finite], values[finite], 1e-9, 1e-12):
                raise self._of_another_game()
        return known

    def _of_another_game(self) -> GnepError:
        return GnepError(f"{self._path}: this checkpoint is of another game or other settings; name a new file")

    def append(self, solutions: Iterable[Solution]) -> None:
        self._write(solution.to_dict() for solution in solutions)

    def _write(self, rows: Iterable[Any]) -> None:
        self._file.write("".join(json.dumps(row) + "\n" for row in rows).encode())
        self._file.flush()
        os.fsync(self._file.fileno())

    def _read(self) -> None:
        self._file.seek(0)
        whole = 0
        for number, line in enumerate(self._file, 1):
            if number == 1:
                self._check_header(line)
            if not line.endswith(b"\n"):
                self._file.truncate(whole)  # cut off in mid-write
                break
            whole += len(line)
            if number > 1 and line.strip():
                where = f"{self._path}, line {number}"
                solution = from_dict(parse_json(line.decode(errors="replace"), where), where)
                if solution.status not in _UNFINISHED:
                    self._known[(self._model.parameter_vector(solution.parameters) + 0.0).tobytes()] = solution
        if not whole:
            self._write([self._header])

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            if header["kind"] != _KIND:
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise GnepError(f"{self._path}: this is not a sweep's checkpoint; name a new file") from None
        if header.get("format") != FORMAT:
            raise GnepError(f"{self._path}: format {header.get('format')!r} is not one that this gnepfw reads")
        mine = self._header
        same = all(header.get(key) == mine[key] for key in ("settings", "layout"))
        if not (same and np.allclose(header["sample"], mine["sample"], rtol=1e-11, atol=0)):
            raise self._of_another_game()


def _fingerprint(model: Model) -> dict[str, Any]:
    """Functions cannot be compared, but their values at a fixed point can. Part of the format: keep it."""
    layout: list[Any] = [[name, shape] for name, (_, _, shape) in model.places.items()]
    layout += [[name, b.shape, b.constraint.players, b.constraint.each] for name, b in model.constraints.items()]
    low = np.where(np.isfinite(model.lower), model.lower, np.minimum(model.upper - 1, 0.0))
    with np.errstate(all="ignore"):
        x = low + np.minimum(model.upper - low, 1.0) * _weights(model.size)
        scope = model.scope(x, _weights(len(model.parameters)))
        arrays = (
            model.costs(scope),
            model.rows(scope),
            model.lower,
            model.upper,
            model.row_lower,
            model.row_upper,
        )
    return {
        "layout": layout,
        "sample": [np.nan_to_num(a, posinf=1.5, neginf=-2.5) @ _weights(len(a)) for a in arrays],
    }


def _weights(size: int) -> Vector:
    weights: Vector = 0.5 + 0.4 * np.sin(np.arange(size) + 1.0)
    return weights
