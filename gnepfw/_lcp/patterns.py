"""Where a sparse matrix has entries, so that work on the pattern is done once for all its values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._types import Indices, Mask, Matrix, Vector

CInts = NDArray[np.intc]  # as in SciPy's matrices: they halve the memory of a plan


class Pattern(NamedTuple):
    """Each entry's place in the matrix, and the slot of a flat array in which its value is kept."""

    rows: CInts
    columns: CInts
    slots: CInts

    def keys(self, size: int) -> Indices:
        """Numbers that order the entries by column and then row."""
        return self.columns.astype(np.intp) * size + self.rows

    def where(self, which: Mask | Indices) -> Pattern:
        return Pattern(self.rows[which], self.columns[which], self.slots[which])

    def inserted(self, places: Indices, other: Pattern) -> Pattern:
        is_old = np.ones(len(self.rows) + len(places), bool)
        places = places + np.arange(len(places))
        is_old[places], result = False, Pattern(*np.empty((3, len(is_old)), np.intc))
        for whole, mine, theirs in zip(result, self, other, strict=True):
            whole[is_old], whole[places] = mine, theirs
        return result

    def renumbered(self, rank: Indices) -> Pattern:
        short = rank.astype(np.intc)
        return Pattern(short[self.rows], short[self.columns], self.slots)

    def degrees(self, size: int) -> tuple[Indices, Indices]:
        """The entries of each row, and of each column."""
        return np.bincount(self.rows, minlength=size), np.bincount(self.columns, minlength=size)

    def undirected(self, size: int) -> Any:
        """A symmetric CSR matrix that is true at these entries and their mirror images."""
        marks = sparse.csr_array((np.ones(len(self.rows), bool), (self.rows, self.columns)), shape=(size, size))
        return marks + marks.T

    def compressed(self, rows: range, columns: range, *, by_rows: bool) -> Any:
        """A CSR or CSC block that holds all these entries, with their slots in place of values."""
        major, minor = (self.rows - rows.start, self.columns - columns.start)[:: 1 if by_rows else -1]
        order = major.argsort(kind="stable")
        starts = major[order].searchsorted(np.arange(len(rows if by_rows else columns) + 1))
        arrays = (self.slots[order], minor[order], starts.astype(np.intc))
        return (sparse.csr_array if by_rows else sparse.csc_array)(arrays, shape=(len(rows), len(columns)))


def with_diagonal(matrix: Matrix) -> Pattern:
    """That of a canonical CSC matrix, in its order. Missing diagonal entries get the slots after its own."""
    size = matrix.shape[0]
    every = np.arange(size, dtype=np.intc)
    own = Pattern(
        matrix.indices.astype(np.intc, copy=False),
        every.repeat(np.diff(matrix.indptr)),
        np.arange(matrix.nnz, dtype=np.intc),
    )
    missing = every[np.bincount(own.rows[own.rows == own.columns], minlength=size) == 0]
    added = Pattern(missing, missing, matrix.nnz + every[: len(missing)])
    return own.inserted(own.keys(size).searchsorted(added.keys(size)), added)


def ranks(order: Indices) -> Indices:
    """Each unknown's place in an order."""
    rank = np.empty(len(order), np.intp)
    rank[order] = np.arange(len(order))
    return rank


def holding(matrix: Matrix, values: Vector) -> Matrix:
    """The same pattern with other values. SciPy's checks of a new matrix would cost more than a product with it."""
    twin = object.__new__(type(matrix))
    twin.__dict__.update(matrix.__dict__)
    twin.data = values
    return twin
