"""Sparse matrices whose pattern is known in NumPy and whose values are numbers or CasADi expressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ._tape import Column, Indices, Numbers, Tape, constant, densified, joined


@dataclass(frozen=True)
class Entries:
    """Entry e is `weights[e] * source[picks[e]]`, or just `weights[e]` without a source. Repeats add up."""

    rows: Indices
    columns: Indices
    weights: Numbers
    source: Column | None = None
    picks: Any = None

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, which: Any, rows: Any = None, columns: Any = None, scale: Any = 1.0) -> Entries:
        return Entries(
            self.rows[which] if rows is None else rows,
            self.columns[which] if columns is None else columns,
            self.weights[which] * scale,
            self.source,
            None if self.source is None else self.picks[which],
        )


def matches(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every pair of positions at which the two arrays hold the same key."""
    order = right.argsort(kind="stable")
    ordered = right[order]
    first = ordered.searchsorted(left, "left")
    counts = ordered.searchsorted(left, "right") - first
    lefts = np.arange(len(left)).repeat(counts)
    return lefts, order[np.arange(len(lefts)) + (first - counts.cumsum() + counts)[lefts]]


def multiply(tape: Tape, left: Entries, right: Entries) -> Entries:
    """Entry by entry, at the rows of `left` and the columns of `right`."""
    weights = left.weights * right.weights
    if left.source is None or right.source is None or not len(left):
        symbolic = right if left.source is None else left
        return Entries(left.rows, right.columns, weights, symbolic.source, symbolic.picks)
    source = tape.kind.binary(ca.OP_MUL, tape.gather(left.source, left.picks), tape.gather(right.source, right.picks))
    return Entries(left.rows, right.columns, weights, densified(source), np.arange(len(left)))


def product(tape: Tape, left: Entries, right: Entries) -> Entries:
    """The matrix product, with the terms of each entry not yet added up."""
    lefts, rights = matches(left.columns, right.rows)
    return multiply(tape, left.select(lefts), right.select(rights))


def added_into(tape: Tape, parts: Sequence[Entries], slots: Sequence[Indices], size: int) -> Any:
    """A vector in which every entry is added to its slot: numbers if all are, and otherwise a column."""
    numbers, result = np.zeros(size), None
    for part, slot in zip(parts, slots, strict=True):
        if part.source is None:
            numbers += np.bincount(slot, part.weights, size)
        elif len(part):
            width = part.source.size1()
            keys, weights = slot * width + part.picks, part.weights
            if not (keys[1:] > keys[:-1]).all():
                keys, where = np.unique(keys, return_inverse=True)
                weights = np.bincount(where, weights).astype(float)
            term = tape.linear(keys // width, keys % width, weights, size, part.source)
            result = term if result is None else tape.kind.binary(ca.OP_ADD, result, term)
    if result is None:
        return numbers
    return tape.kind.binary(ca.OP_ADD, result, constant(numbers)) if numbers.any() else result


def merged(tape: Tape, parts: Sequence[Entries]) -> Entries:
    """The sum of the parts, with one entry a position."""
    span = 1 + max(int(part.columns.max(initial=0)) for part in parts)
    keys, slots = np.unique(np.concatenate([p.rows * span + p.columns for p in parts]), return_inverse=True)
    values = added_into(tape, parts, np.split(slots, np.cumsum([len(p) for p in parts[:-1]], dtype=int)), len(keys))
    if isinstance(values, np.ndarray):
        return Entries(keys // span, keys % span, values)
    return Entries(keys // span, keys % span, np.ones(len(keys)), values, np.arange(len(keys)))


def _nonzeros(tape: Tape, matrix: Any, count: int) -> Column:
    if not tape.is_scalar:
        return ca.sparsity_cast(matrix, ca.Sparsity.dense(count, 1))
    picked = matrix.get_nz(False, ca.Slice())  # the quicker call for SX
    return picked if picked.size2() == 1 else picked.T


def jacobian(tape: Tape, column: Column, symbols: Sequence[tuple[Column, int]], first_row: int = 0) -> list[Entries]:
    """The derivative of a column in each symbol, whose first column is given with it.

    A large model goes block by block: a dense column beside a diagonal makes CasADi's own search slow.
    """
    column = tape.symbolic(column)
    if not column.size1():
        return []
    blocks = [(symbol, np.arange(first, first + symbol.size1())) for symbol, first in symbols if symbol.size1()]
    if not tape.is_scalar:
        used = {hash(symbol) for symbol in ca.symvar(column)}
        blocks = [block for block in blocks if hash(block[0]) in used]
    elif len(rest := blocks[tape.lifts :]) > 1:
        blocks[tape.lifts :] = [(joined([symbol for symbol, _ in rest]), np.concatenate([at for _, at in rest]))]
    parts = []
    for symbol, places in blocks:
        if not tape.is_scalar and column.is_symbolic():
            every = np.arange(len(places))
            return [Entries(every + first_row, places, np.ones(len(places)))]
        matrix = ca.jacobian(column, symbol)
        count = matrix.nnz()
        if count:
            rows, columns = (np.array(index, np.intp) for index in matrix.sparsity().get_triplet())
            source = _nonzeros(tape, matrix, count)
            if tape.lifts and not ca.symvar(source):
                parts.append(Entries(rows + first_row, places[columns], ca.evalf(source).full().ravel()))
            else:
                parts.append(Entries(rows + first_row, places[columns], np.ones(count), source, np.arange(count)))
    return parts
