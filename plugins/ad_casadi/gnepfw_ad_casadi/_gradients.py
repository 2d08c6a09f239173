"""Each player's gradient of its own Lagrangian, by one reverse sweep in which every player has a row.

A row of the adjoint belongs to a holder: a player, or a common multiplier. Of a player's row only the
entries for its own variables are ever formed, so a total over N players costs O(N), not O(N^2).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

import gnepfw as gf
from gnepfw.plugin import Model, Pricing

from ._entries import Entries, added_into, jacobian, matches, merged, multiply, product
from ._tape import Column, Helper, Indices, Tape, constant, joined

_MAX_READS = 100_000_000


class Sweep:
    """First derivatives of the costs and constraint rows, and of the helpers that they use."""

    def __init__(self, tape: Tape, model: Model, x: Column, outputs: Sequence[Column]) -> None:
        """`outputs`, joined, are all players' costs followed by all constraint rows."""
        self._tape, self._model = tape, model
        self._helpers = list(tape.helpers)
        symbols = [(x, 0), *((helper.symbol, helper.offset) for helper in self._helpers)]
        self._slopes: list[Entries] = []
        first = 0
        for output in [joined(outputs)] if tape.is_scalar else outputs:
            self._slopes += jacobian(tape, output, symbols, first)
            first += output.size1()
        self._helper_slopes = [
            [product(tape, matrix_of(helper), part) for part in jacobian(tape, helper.source, symbols)]
            for helper in self._helpers
        ]

    def reads(self) -> tuple[Indices, Indices]:
        """The (row, player) pairs that `Model.pricing` asks for."""
        model, count = self._model, self._model.player_count
        reported = np.concatenate([np.full(count, -1), np.arange(len(model.row_lower))])
        for name, block in model.constraints.items():
            if name in model.common or block.constraint.each is not None:
                reported[count:][block.rows] = block.rows.start if name in model.common else -1
        rows, columns = _pattern(self._slopes)
        rows, columns = reported[rows][reported[rows] >= 0], columns[reported[rows] >= 0]
        if not self._helpers:
            return rows, model.owner[columns]
        # Variables are replaced by their players at once, which keeps the products small.
        node = np.concatenate([model.owner, np.arange(model.size, self._tape.width)])
        reach = self._graph(rows, node[columns], len(model.row_lower))
        for helper, slopes in zip(self._helpers[::-1], self._helper_slopes[::-1], strict=True):
            rows, columns = _pattern(slopes)
            step = self._graph(rows + helper.offset, node[columns], len(node))
            self._refuse_explosion(reach, step)
            reach = reach + reach @ step
        rows, columns = reach[:, :count].nonzero()
        return rows.astype(np.intp), columns.astype(np.intp)

    def stationarity(self, pricing: Pricing, multipliers: Column) -> Column:
        tape, model = self._tape, self._model
        players = np.arange(model.player_count)
        seeds = [Entries(players, players, np.ones(len(players)))]
        if len(pricing):
            outputs = pricing.row + len(players)
            seeds.append(Entries(pricing.holder, outputs, pricing.sign, multipliers, np.arange(len(pricing))))
        own: list[Entries] = []
        pending: list[Entries] = []

        def pull(adjoint: Entries, slopes: Entries) -> None:
            direct = slopes.columns < model.size
            own.extend(self._own_terms(pricing, adjoint, slopes.select(direct)))
            if not direct.all():
                pending.append(product(tape, adjoint, slopes.select(~direct)))

        for seed in seeds:
            for slopes in self._slopes:
                pull(seed, slopes)
        for helper, helper_slopes in zip(self._helpers[::-1], self._helper_slopes[::-1], strict=True):
            start, stop = helper.offset, helper.offset + helper.size
            parts = [part.select((part.columns >= start) & (part.columns < stop)) for part in pending]
            if any(parts):
                adjoint = merged(tape, [part for part in parts if len(part)])
                adjoint = adjoint.select(slice(None), columns=adjoint.columns - start)
                for slopes in helper_slopes:
                    pull(adjoint, slopes)
        result = added_into(tape, own, [part.columns for part in own], model.size)
        return constant(result) if isinstance(result, np.ndarray) else result

    def _own_terms(self, pricing: Pricing, adjoint: Entries, slopes: Entries) -> list[Entries]:
        """The terms of `adjoint @ slopes` in which the variable's owner feels the holder's row."""
        owner, count = self._model.owner, self._model.player_count
        common = adjoint.rows >= count
        keys = np.where(common, -1, adjoint.columns * count + adjoint.rows)
        rights, lefts = matches(slopes.rows * count + owner[slopes.columns], keys)
        terms = [multiply(self._tape, adjoint.select(lefts), slopes.select(rights))]
        if common.any():
            shared = product(self._tape, adjoint.select(common), slopes)
            felt = pricing.weights[shared.rows - count, owner[shared.columns]]
            terms.append(shared.select(felt != 0, scale=felt[felt != 0]))
        return terms

    def _graph(self, rows: Indices, columns: Indices, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(height, self._tape.width))

    def _refuse_explosion(self, reach: sparse.csr_array, step: sparse.csr_array) -> None:
        pairs = reach @ np.diff(step.indptr).astype(float)
        if pairs.sum() > _MAX_READS:
            raise gf.GnepError(
                f"{self._model.constraint_of(int(pairs.argmax())).label} would need about {pairs.sum():.0e} "
                "multipliers, one for each row and player; use each= if row i binds member i, or variational="
            )


def matrix_of(helper: Helper) -> Entries:
    return Entries(helper.rows, helper.columns, helper.weights)


def _pattern(parts: Sequence[Entries]) -> tuple[Indices, Indices]:
    none = np.zeros(0, np.intp)
    return np.concatenate([none, *(p.rows for p in parts)]), np.concatenate([none, *(p.columns for p in parts)])
