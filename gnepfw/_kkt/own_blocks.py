"""The parts of the Jacobian that a player sees in its own problem, for all players at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._lcp.factorization import diagonal_lu
from .._types import Indices, Mask, Matrix, Vector
from .system import KKTSystem

_MOST_ENTRIES = 30_000_000
Triplets = tuple[Indices, Indices, Vector]


@dataclass(frozen=True, eq=False)
class DenseBlocks:
    """The block-diagonal `hessian`, and the gradients of the constraints that each player feels."""

    system: KKTSystem
    hessian: Matrix
    normals: Matrix

    def of(self, player: int, free: Indices, binding: Mask) -> tuple[Vector, Vector]:
        """One player's Hessian and binding normals, in some of its variables."""
        felt = binding & (self.system.pricing.felt_by(player) != 0)
        return self.hessian[free][:, free], self.normals[felt][:, free]

    def suspects(self, movable: Mask, binding: Mask) -> list[int]:
        """The players that a quick test cannot show to be convex."""
        doubtful = movable & (2 * self.hessian.diagonal() < (1 - 1e-9) * (np.abs(self.hessian) @ movable))
        return sorted(set(self.system.model.owner[doubtful].tolist()))


@dataclass(frozen=True, eq=False)
class SparseBlocks:
    """The same, with one row of `normals` for each multiplier and player who feels it."""

    owner: Indices
    hessian: Matrix
    normals: Matrix
    multiplier: Indices
    player: Indices

    def of(self, player: int, free: Indices, binding: Mask) -> tuple[Vector, Vector]:
        felt = ((self.player == player) & binding[self.multiplier]).nonzero()[0]
        return self.hessian[free][:, free].toarray(), self.normals[felt][:, free].toarray()

    def suspects(self, movable: Mask, binding: Mask) -> list[int]:
        """The players that a quick test cannot show to be convex along their binding constraints."""
        hessian, size = self.hessian, len(movable)
        diagonal, reach = hessian.diagonal(), abs(hessian) @ movable
        doubtful = movable & (2 * diagonal < (1 - 1e-9) * reach)
        if not doubtful.any():
            return []
        kept = (movable & np.isin(self.owner, self.owner[doubtful])).nonzero()[0]
        peaks = np.zeros(size)
        np.maximum.at(peaks, self.owner[kept], reach[kept])
        units = sparse.csr_array(
            (np.maximum(reach[kept], 1e-3 * peaks[self.owner[kept]]) ** -0.5, (kept, np.arange(len(kept)))),
            shape=(size, len(kept)),
        )
        narrow = np.diff(self.normals.indptr) <= 300
        normals = self.normals[(binding[self.multiplier] & narrow).nonzero()[0]] @ units
        weights = sparse.diags_array(1e5 / (normals.power(2).sum(axis=1) + 1e-300))
        # Positive definite with a large penalty on the normals means positive definite along them.
        test = units.T @ hessian @ units + normals.T @ weights @ normals + 1e-8 * sparse.eye_array(len(kept))
        try:
            lu = diagonal_lu(test.tocsc(), "MMD_AT_PLUS_A")
            failed = kept[(lu.U.diagonal()[lu.perm_c] <= 0) | (lu.perm_r != lu.perm_c)]
        except RuntimeError:
            failed = kept
        players: list[int] = np.unique(self.owner[failed]).tolist()
        return players


OwnBlocks = DenseBlocks | SparseBlocks


def own_blocks(system: KKTSystem, matrix: Matrix) -> OwnBlocks | None:
    """None if helper unknowns would make the blocks too large to hold."""
    n, owner, count = system.variables, system.model.owner, system.model.player_count
    if isinstance(matrix, np.ndarray):
        return DenseBlocks(system, matrix[:n, :n] * (owner[:, None] == owner), matrix[n:, :n])
    stop = matrix.indptr[n]
    rows, values = matrix.indices[:stop].astype(np.intp), matrix.data[:stop]
    columns = np.arange(n).repeat(np.diff(matrix.indptr[: n + 1]))
    # Whose row it is: a variable's owner, a multiplier's holder, or above `count` for a common one.
    holder = np.concatenate([owner, system.pricing.holder, np.full(matrix.shape[0] - system.size, -1)])
    mine = (holder[rows] == owner[columns]) | (holder[rows] >= count)
    rows, columns, values = rows[mine], columns[mine], values[mine]
    if matrix.shape[0] > system.size:
        indirect = _through_helpers(system, matrix, holder)
        if indirect is None:
            return None
        rows, columns = np.concatenate([rows, indirect[0]]), np.concatenate([columns, indirect[1]])
        values = np.concatenate([values, indirect[2]])
    top = rows < n
    hessian = sparse.csr_array((values[top], (rows[top], columns[top])), shape=(n, n))
    rows, columns, values = rows[~top], columns[~top], values[~top]
    shares = np.vstack([np.ones(count), system.pricing.weights])
    felt = shares[np.maximum(holder[rows] - count + 1, 0), owner[columns]] != 0
    keys, slots = np.unique((rows[felt] - n) * count + owner[columns[felt]], return_inverse=True)
    normals = sparse.csr_array((values[felt], (slots, columns[felt])), shape=(len(keys), n))
    return SparseBlocks(owner, hessian, normals, keys // count, keys % count)


def _through_helpers(system: KKTSystem, matrix: Matrix, holder: Indices) -> Triplets | None:
    """The own-block entries of B (I - D)^-1 C, without forming the others."""
    n, size, owner, count = system.variables, system.size, system.model.owner, system.model.player_count
    chain = sparse.tril(matrix[size:, size:], -1, format="csr")
    left = term = sparse.csr_array(matrix[:size, size:])
    right = sparse.coo_array(matrix[size:, :n])
    # Only helpers that lead to a variable matter; the others can be very many.
    leads = np.bincount(right.row, minlength=chain.shape[0]) > 0
    while ((wider := leads | (abs(chain) @ leads > 0)) != leads).any():
        leads = wider
    chain = chain @ sparse.diags_array(leads.astype(float))
    while term.nnz:
        if (abs(term).sign() @ np.diff(chain.indptr)).sum() > _MOST_ENTRIES:
            return None
        term = term @ chain
        left = left + term
    left = left.tocoo()
    # Give each (helper, player) pair its own index, and one more index a helper for common rows.
    left_keys = left.col.astype(np.intp) * (count + 1) + np.minimum(holder[left.row], count)
    right_keys = right.row.astype(np.intp) * (count + 1) + np.stack([owner[right.col], np.full(right.nnz, count)])
    keys, slots = np.unique(np.concatenate([left_keys, right_keys.ravel()]), return_inverse=True)
    lefts, rights = slots[: left.nnz], slots[left.nnz :]
    if np.bincount(lefts, minlength=len(keys)) @ np.bincount(rights, minlength=len(keys)) > _MOST_ENTRIES:
        return None
    first = sparse.csr_array((left.data, (left.row, lefts)), shape=(size, len(keys)))
    second = sparse.csr_array((np.tile(right.data, 2), (rights, np.tile(right.col, 2))), shape=(len(keys), n))
    product = (first @ second).tocoo()
    return product.row.astype(np.intp), product.col.astype(np.intp), product.data
