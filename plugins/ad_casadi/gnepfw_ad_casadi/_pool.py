"""Gives every value of a trace an id, so that an array of values can be a NumPy array of ids."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

Column = Any  # a dense CasADi column: SX, MX or DM
Ids = Any  # an array of np.intp

_SHORT = 8  # up to this many ids, a Python loop is quicker than NumPy's calls


class Pool:
    """Positive ids are entries of symbolic columns and the others are numbers. Id 0 is zero, as NumPy fills with."""

    def __init__(self, gather: Callable[[Column, Ids], Column]) -> None:
        self._gather = gather
        self._columns: list[Column] = []
        self._starts = [1]  # of each column, and of the next to come
        self._known: dict[int, int] = {}
        self._entries: dict[int, Column] = {}
        self._gathered: dict[bytes, Column] = {}
        self._numbers = np.zeros(1)
        self._number_count = 1

    def add_column(self, column: Column, size: int) -> int:
        """The id of the column's first entry; the others follow."""
        first = self._known.get(id(column))
        if first is None:
            first = self._known[id(column)] = self._starts[-1]
            self._columns.append(column)
            self._starts.append(first + size)
            if size == 1:
                self._entries[first] = column
        return first

    def add_numbers(self, values: Any) -> Ids:
        first, stop = self._number_count, self._number_count + values.size
        if stop > len(self._numbers):
            self._numbers = np.resize(self._numbers, 2 * stop)
        self._numbers[first:stop], self._number_count = values.ravel(), stop
        ids = np.empty_like(values, np.intp)
        ids[...] = -np.arange(first, stop).reshape(values.shape)
        return ids

    def numbers(self, ids: Ids) -> Any:
        values = np.empty_like(ids, float)
        values[...] = self._numbers[-ids]
        return values

    def entry(self, number: int) -> Column:
        found = self._entries.get(number)
        if found is None:
            source = self._source(number)
            if source < 0:
                found = ca.DM(float(self._numbers[-number]))
            else:
                found = self._columns[source].get_nz(False, ca.Slice(number - self._starts[source]))
            self._entries[number] = found
        return found

    def column(self, ids: Ids) -> Column:
        """The values of a flat array of ids. The same ids give the same object, so that work on it is shared."""
        if len(ids) <= 1:
            return self.entry(int(ids[0])) if len(ids) else ca.DM(0, 1)
        key = ids.tobytes()
        found = self._gathered.get(key)
        if found is None:
            found = self._gathered[key] = self._assemble(ids)
        return found

    def _source(self, number: int) -> int:
        """Which column holds this id, or -1 for a number."""
        return bisect.bisect_right(self._starts, number) - 1

    def _from_one_source(self, ids: Ids, source: int) -> Column:
        if len(ids) == 1:
            return self.entry(ids.item())
        if source < 0:
            return ca.DM(self._numbers[-ids].tolist())
        return self._gather(self._columns[source], ids - self._starts[source])

    def _assemble(self, ids: Ids) -> Column:
        if len(ids) <= _SHORT:
            sources = list(map(self._source, ids.tolist()))
            if len(set(sources)) > 1:
                return ca.vcat(list(map(self.entry, ids.tolist())))
            return self._from_one_source(ids, sources[0])
        source = self._source(int(ids.min()))
        if ids.max() < self._starts[source + 1]:
            return self._from_one_source(ids, source)
        distinct, places = np.unique(ids, return_inverse=True)
        parts, first = [], 0
        while first < len(distinct):
            source = self._source(int(distinct[first]))
            stop = int(distinct.searchsorted(self._starts[source + 1]))
            parts.append((source, distinct[first:stop]))
            first = stop
        origins = np.repeat([source for source, _ in parts], [len(own) for _, own in parts])[places]
        cuts = [0, *(np.flatnonzero(origins[1:] != origins[:-1]) + 1).tolist(), len(ids)]
        if len(cuts) - 1 == len(parts):  # each source fills one stretch, so nothing needs reordering
            return ca.vcat([self._from_one_source(ids[a:b], int(origins[a])) for a, b in itertools.pairwise(cuts)])
        return self._gather(ca.vcat([self._from_one_source(own, source) for source, own in parts]), places)
