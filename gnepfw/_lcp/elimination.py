"""The cheap first part of a large sparse factorization, done a whole array at a time.

Most unknowns of a model touch only a few others. SuperLU spends half a microsecond on each, whatever its work,
where NumPy eliminates thousands that do not touch each other in a few calls. Each such set is a round.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._types import Indices, Mask, Vector
from .patterns import Pattern, holding, ranks

_FEWEST_PIVOTS = 400  # in a round: a factorization and its solves spend about as long on its calls alone
_LEAST_SHARE = 0.04  # of the unknowns left: planning a round takes a pass over all their entries
_GROWTH = 3  # updates that a pivot may make for each entry that it removes: beyond that, its order starts to matter
_PASSES = 3  # of choosing pivots that do not touch each other; later ones add few
_DENSE = 200  # entries of a row or column that is never a pivot, so that dense blocks need not be passed over


class _Round(NamedTuple):
    """Each sparse matrix holds, in place of its values, the slots where they will be found."""

    pivots: slice  # in the order of elimination
    diagonal: Indices
    lower: Any  # the pivots' columns below them
    upper: Any  # their rows to the right
    transposes: tuple[Any, Any]  # of those two, since SciPy takes longer to make one than to multiply by it
    updates: Any  # a row for each of the `targets`: which entry of `lower` multiplies which slot
    targets: Indices


class Elimination:
    """The rounds for one pattern. `order` lists their pivots, and then the unknowns of the `rest`.

    pattern: in order of column and then row, with the whole diagonal. The `rest` may repeat an entry.
    strong: the unknowns whose diagonal is clear of zero. The others wait until a neighbour has added to theirs.
    """

    def __init__(self, pattern: Pattern, strong: Mask) -> None:
        size, self.extent = len(strong), len(pattern.slots)
        dense = np.maximum(*pattern.degrees(size)) > _DENSE
        is_aside = dense[pattern.rows] & dense[pattern.columns]
        aside, pattern = pattern.where(is_aside), pattern.where(~is_aside)
        left, strong, planned = ~dense, strong.copy(), list[tuple[Any, ...]]()
        while len(pivots := _cheap_pivots(pattern, left, strong)):
            left[pivots] = False
            pattern, parts = self._eliminate(pattern, pivots, strong)
            planned.append((pivots, *parts))
        self.order: Indices = np.concatenate([*(parts[0] for parts in planned), (left | dense).nonzero()[0]])
        rank, self._rounds, self.done = ranks(self.order), [], 0
        for pivots, diagonal, lower, upper, updates, targets in planned:
            these, later = range(self.done, self.done + len(pivots)), range(self.done + len(pivots), size)
            lower = lower.renumbered(rank).compressed(later, these, by_rows=False)
            upper = upper.renumbered(rank).compressed(these, later, by_rows=True)
            updates.resize(len(targets), self.extent)
            span = slice(these.start, these.stop)
            self._rounds.append(_Round(span, diagonal, lower, upper, (lower.T, upper.T), updates, targets))
            self.done = these.stop
        self.rest = Pattern(*map(np.concatenate, zip(pattern, aside, strict=True))).renumbered(rank - self.done)

    def apply(self, values: Vector) -> Factors:
        """Eliminate in place, so that the slots of the `rest` hold what is left to factorize."""
        factors = []
        for pivots, diagonal, lower, upper, transposes, updates, targets in self._rounds:
            inverses = 1 / values[diagonal]
            multiples = values[lower.data] * inverses.repeat(np.diff(lower.indptr))
            values[targets] -= holding(updates, multiples[updates.data]) @ values
            factors.append(
                (pivots, inverses, holding(lower, multiples), holding(upper, values[upper.data]), transposes)
            )
        return Factors(factors)

    def _eliminate(self, pattern: Pattern, pivots: Indices, strong: Mask) -> tuple[Pattern, tuple[Any, ...]]:
        size, is_pivot = len(strong), np.zeros(len(strong), bool)
        is_pivot[pivots] = True
        in_row, in_column = is_pivot[pattern.rows], is_pivot[pattern.columns]
        lower, upper, rest = map(pattern.where, (in_column & ~in_row, in_row & ~in_column, ~(in_row | in_column)))
        updates, reached = _updates(lower, upper, size, self.extent)
        strong[reached.rows[reached.rows == reached.columns]] = True
        places = rest.keys(size).searchsorted(reached.keys(size))
        met = Pattern(*(np.append(part, np.intc(-1))[places] for part in rest))
        (new,) = ((met.rows != reached.rows) | (met.columns != reached.columns)).nonzero()
        reached.slots[:] = met.slots
        reached.slots[new], self.extent = self.extent + np.arange(len(new)), self.extent + len(new)
        filled = rest.inserted(places[new], reached.where(new))
        return filled, (pattern.slots[in_row & in_column], lower, upper, updates, reached.slots)


class Factors(NamedTuple):
    """Vectors are in the order of elimination, and are changed in place."""

    rounds: list[tuple[slice, Vector, Any, Any, tuple[Any, Any]]]

    def forward(self, vector: Vector, transposed: bool) -> None:
        for pivots, inverses, lower, upper, (_, upper_transposed) in self.rounds:
            if transposed:
                vector[pivots] *= inverses
            vector[pivots.stop :] -= (holding(upper_transposed, upper.data) if transposed else lower) @ vector[pivots]

    def backward(self, vector: Vector, transposed: bool) -> None:
        for pivots, inverses, lower, upper, (lower_transposed, _) in reversed(self.rounds):
            vector[pivots] -= (holding(lower_transposed, lower.data) if transposed else upper) @ vector[pivots.stop :]
            if not transposed:
                vector[pivots] *= inverses


def _updates(lower: Pattern, upper: Pattern, size: int, extent: int) -> tuple[Any, Pattern]:
    """Each entry of a pivot's row meets each of its column. Also gives the entries that they reach, without slots."""
    heights = np.bincount(lower.columns, minlength=size)
    counts = heights[upper.rows]
    of_lower = (heights.cumsum()[upper.rows] - counts.cumsum()).astype(np.intc).repeat(counts)
    of_lower += np.arange(len(of_lower), dtype=np.intc)
    pairs = Pattern(lower.rows[of_lower], upper.columns.repeat(counts), upper.slots.repeat(counts))
    order = pairs.keys(size).argsort(kind="stable")  # they are nearly sorted, which this kind makes use of
    pairs, of_lower = pairs.where(order), of_lower[order]
    is_first = np.ones(len(of_lower) + 1, bool)
    is_first[1:-1] = (pairs.rows[1:] != pairs.rows[:-1]) | (pairs.columns[1:] != pairs.columns[:-1])
    starts = is_first.nonzero()[0].astype(np.intc)
    updates = sparse.csr_array((of_lower, pairs.slots, starts), shape=(len(starts) - 1, extent))
    return updates, pairs.where(is_first[:-1])


def _cheap_pivots(pattern: Pattern, left: Mask, strong: Mask) -> Indices:
    """Luby's method: an unknown is chosen if it is cheaper than each neighbour that could be."""
    size, (rows, columns, _) = len(left), pattern
    enough = max(_FEWEST_PIVOTS, _LEAST_SHARE * left.sum())
    across, down = (count - 1 for count in pattern.degrees(size))
    candidate = left & strong & (across * down <= _GROWTH * (across + down))
    if candidate.sum() < enough:
        return np.zeros(0, np.intp)
    cost, chosen = across * down + np.random.default_rng(0).random(size), np.zeros(size, bool)
    for _ in range(_PASSES):
        (touching,) = (candidate[rows] & candidate[columns] & (rows != columns)).nonzero()
        rows, columns, cheapest = rows[touching], columns[touching], candidate.copy()
        cheapest[np.where(cost[rows] < cost[columns], columns, rows)] = False
        chosen |= cheapest
        candidate &= ~cheapest
        candidate[rows[cheapest[columns]]] = candidate[columns[cheapest[rows]]] = False
    return chosen.nonzero()[0] if chosen.sum() >= enough else np.zeros(0, np.intp)
