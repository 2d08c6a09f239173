"""Each player's gradient of its own Lagrangian, by one reverse sweep in which every player has an adjoint.

An adjoint belongs to a holder: a player, or a common multiplier. A player's is followed only towards its own
variables, so a total over N players costs O(N), not O(N^2).
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import gnepfw as gf
from gnepfw.plugin import Model, Pricing

from ._entries import Entries, joined, merged
from ._graph import ONE, Indices, ranges
from ._schedule import Schedule, bounds_of_runs
from ._slopes import WIDE, Level, slopes

_MAX_READS = 100_000_000  # their multipliers would take several gigabytes
_NARROW = 2  # slopes of a node that cost no more to carry forward than its adjoint would


class Sweep:
    def __init__(self, model: Model, schedule: Schedule, x: Indices) -> None:
        """The schedule's outputs are all players' costs followed by all constraint rows."""
        self._model, self._graph, self._x = model, schedule.graph, x
        # The first and the last player whose variables enter each variable and helper.
        self._lowest, self._highest = np.zeros((2, len(schedule.graph.codes)), np.intp)
        self._lowest[x] = self._highest[x] = model.owner
        outputs, self._helpers = slopes(schedule, x, self._where_reverse_is_cheaper)
        self._outputs = joined(list(outputs))

    def _where_reverse_is_cheaper(self, level: Level) -> NDArray[np.bool_]:
        """Each player who enters a cut node needs an adjoint of it, so narrow shared ones are cut only if few."""
        filled, columns = level.widths > 0, level.slopes.columns
        nodes, firsts = level.nodes[filled], (level.widths.cumsum() - level.widths)[filled]
        self._lowest[nodes] = np.minimum.reduceat(self._lowest[columns], firsts)
        self._highest[nodes] = np.maximum.reduceat(self._highest[columns], firsts)
        reused = (level.uses > 1) & (level.widths > _NARROW)
        shared = reused & (self._lowest[level.nodes] < self._highest[level.nodes])
        result: NDArray[np.bool_] = (level.widths >= WIDE) | (reused if shared.sum() < WIDE else reused & ~shared)
        return result

    def reads(self) -> tuple[Indices, Indices]:
        """The (row, player) pairs that `Model.pricing` asks for."""
        model, count = self._model, self._model.player_count
        rows = reported_rows(model)[self._outputs.rows]
        rows, columns = rows[rows >= 0], self._outputs.columns[rows >= 0]
        private = self._lowest == self._highest
        if private[columns].all():
            return rows, self._lowest[columns]
        # What only one player enters is replaced by that player at once, which keeps the products small.
        helpers = joined(self._helpers)
        helpers = helpers.select(~private[helpers.rows])
        shared = np.unique(helpers.rows)
        place, width = self._lowest.copy(), count + len(shared)
        place[shared] = np.arange(count, width)
        step = _pattern(place[helpers.rows], place[helpers.columns], (width, width))
        reach = latest = _pattern(rows, place[columns], (len(model.row_lower), width))
        while latest.nnz:
            self._refuse_explosion(latest, step)
            latest = (latest @ step) > reach
            reach = reach + latest
        rows, columns = reach[:, :count].nonzero()
        return rows.astype(np.intp), columns.astype(np.intp)

    def stationarity(self, pricing: Pricing, multipliers: Indices) -> Indices:
        graph, count = self._graph, self._model.player_count
        holders, players = count + len(pricing.weights), np.arange(count)
        # Terms of adjoints, with a row for each node and a column for each holder. The variables' come first.
        pending: list[list[Entries]] = [[] for _ in range(len(self._helpers) + 1)]
        stage, marked = np.zeros(len(self._lowest), np.intp), np.zeros(graph.extent, bool)
        for number, part in enumerate(self._helpers, 1):
            stage[part.rows] = number
        for nodes in graph.cuts:
            marked[nodes] = True

        def pull(adjoint: Entries, local: Entries) -> None:
            for terms in self._pulled(adjoint, local, holders):
                ordered = terms.sorted_by(stage[terms.rows])
                stages = stage[ordered.rows]
                for first, stop in itertools.pairwise(bounds_of_runs(stages).tolist()):
                    pending[stages[first]].append(ordered.select(slice(first, stop)))

        costs = Entries(players, players, np.ones(count), np.full(count, ONE))
        priced = Entries(pricing.row + count, pricing.holder, pricing.sign, multipliers)
        pull(merged(graph, joined([costs, priced]), holders), self._outputs)
        for part in reversed(self._helpers):
            adjoint = merged(graph, joined(pending.pop()), holders)
            graph.cuts.append(adjoint.factors[marked[adjoint.rows]])  # a running sum's adjoint is one too
            pull(adjoint, part)
        return self._felt(pricing, joined(pending.pop()))

    def _pulled(self, adjoint: Entries, local: Entries, holders: int) -> list[Entries]:
        """The terms that a merged adjoint passes on through some slopes, for the holders whom they may concern."""
        count = self._model.player_count
        keys, base = adjoint.rows * holders + adjoint.columns, local.rows * holders
        spans = [(base + self._lowest[local.columns], base + self._highest[local.columns] + 1)]
        if (adjoint.columns >= count).any():
            spans.append((base + count, base + holders))
        parts = []
        for lowest, beyond in spans:
            firsts = keys.searchsorted(lowest)
            counts = keys.searchsorted(beyond) - firsts
            picks = ranges(firsts, counts)
            weights = adjoint.weights[picks] * local.weights.repeat(counts)
            factors = self._graph.products(adjoint.factors[picks], local.factors.repeat(counts))
            parts.append(Entries(local.columns.repeat(counts), adjoint.columns[picks], weights, factors))
        return parts

    def _felt(self, pricing: Pricing, terms: Entries) -> Indices:
        """Add up each variable's terms, as much as its owner feels of each."""
        count = self._model.player_count
        (common,) = (terms.columns >= count).nonzero()
        terms.weights[common] *= pricing.weights[terms.columns[common] - count, self._lowest[terms.rows[common]]]
        terms = terms.where(terms.weights != 0)
        # One entry a column: SciPy then sorts them by rows in linear time.
        shape, starts = (len(self._x), terms.size), np.arange(terms.size + 1)
        matrix = sparse.csc_array((terms.weights, terms.rows - self._x[0], starts), shape=shape).tocsr()
        return self._graph.sums(np.diff(matrix.indptr), terms.factors[matrix.indices], matrix.data)

    def _refuse_explosion(self, reach: sparse.csr_array, step: sparse.csr_array) -> None:
        pairs = reach @ np.diff(step.indptr).astype(float)
        if pairs.sum() > _MAX_READS:
            raise gf.GnepError(
                f"{self._model.constraint_of(int(pairs.argmax())).label} would need about {pairs.sum():.0e} "
                "multipliers, one for each row and player; use each= if row i binds member i, or variational="
            )


def reported_rows(model: Model) -> Indices:
    """For each cost and then each constraint row, the row on which `Model.pricing` wants its readers, or -1."""
    reported = np.arange(-model.player_count, len(model.row_lower)).clip(min=-1)
    for name, block in model.constraints.items():
        if name in model.common or block.constraint.each is not None:
            reported[model.player_count :][block.rows] = block.rows.start if name in model.common else -1
    return reported


def _pattern(rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)
