"""The parts of the Jacobian that a player sees in its own problem, for all players at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import Indices, Mask, Matrix, Vector
from .bordered import SHALLOW, chain_of, through_chain
from .system import KKTSystem

_MOST_ENTRIES = 30_000_000  # about a gigabyte while they are being sorted
_MOST_DENSE_WORK = 2e9  # multiplications, or about a second, in taking dense columns through a deep chain
_DENSE_BLOCK = 4_000_000  # entries of those columns that are held at once
Triplets = tuple[Indices, Indices, Vector]


class Normals(NamedTuple):
    """A row for each multiplier and each player who feels it: the gradient of its room in that player's variables."""

    matrix: Matrix
    multiplier: Indices
    player: Indices


def own_hessians(system: KKTSystem, matrix: Matrix) -> Matrix | None:
    """Each player's Hessian of its Lagrangian, as one block-diagonal matrix. None if it is too large to hold."""
    n, owner = system.variables, system.model.owner
    if isinstance(matrix, np.ndarray):
        return matrix[:n, :n] * (owner[:, None] == owner)
    entries = _own_entries(system, matrix, system.is_variable > 0)
    return None if entries is None else sparse.csc_array((entries[2], entries[:2]), shape=(n, n))


def own_normals(system: KKTSystem, matrix: Matrix, chosen: Mask) -> Normals | None:
    """Those of the chosen multipliers. None if they are too large to hold."""
    n, owner, count = system.variables, system.model.owner, system.model.player_count
    if isinstance(matrix, np.ndarray):
        felt = np.logical_or.reduceat(matrix[:n, n:] * chosen != 0, system.model.offsets[:-1])
        player, multiplier = felt.nonzero()
        return Normals(matrix[n + multiplier, :n] * (player[:, None] == owner), multiplier, player)
    entries = _own_entries(system, matrix, np.concatenate([np.zeros(n, bool), chosen]))
    if entries is None:
        return None
    rows, columns, values = entries
    shares = np.vstack([np.ones(count), system.pricing.weights])
    felt = shares[np.maximum(system.pricing.holder[rows - n] - count + 1, 0), owner[columns]] != 0
    keys, slots = np.unique((rows[felt] - n) * count + owner[columns[felt]], return_inverse=True)
    normals = sparse.csc_array((values[felt], (slots, columns[felt])), shape=(len(keys), n))
    return Normals(normals, keys // count, keys % count)


def _own_entries(system: KKTSystem, matrix: Matrix, wanted: Mask) -> Triplets | None:
    """In the wanted rows, the entries for the variables of whoever holds the row. Repeats add up."""
    n, owner, count = system.variables, system.model.owner, system.model.player_count
    stop = matrix.indptr[n]
    rows, values = matrix.indices[:stop].astype(np.intp), matrix.data[:stop]
    columns = np.arange(n).repeat(np.diff(matrix.indptr[: n + 1]))
    # Whose row it is: a variable's owner, a multiplier's holder, or above `count` for a common one.
    holder = np.full(matrix.shape[0], -1)
    holder[: system.size] = np.where(wanted, np.concatenate([owner, system.pricing.holder]), -1)
    mine = ((holder[rows] == owner[columns]) | (holder[rows] >= count)) & (values != 0)
    direct = rows[mine], columns[mine], values[mine]
    if matrix.shape[0] == system.size:
        return direct
    indirect = _through_helpers(system, matrix, holder)
    if indirect is None:
        return None
    return np.r_[direct[0], indirect[0]], np.r_[direct[1], indirect[1]], np.r_[direct[2], indirect[2]]


def _through_helpers(system: KKTSystem, matrix: Matrix, holder: Indices) -> Triplets | None:
    """The own-block entries of B (I - D)^-1 C, without forming the others."""
    n, size, owner, count = system.variables, system.size, system.model.owner, system.model.player_count
    chain = chain_of(matrix, size).tocsr()
    left = term = sparse.csr_array(sparse.diags_array(1.0 * (holder[:size] >= 0)) @ matrix[:size, size:])
    right = sparse.coo_array(matrix[size:, :n])
    # Only helpers that lead to a variable matter; the others can be very many.
    leads = np.bincount(right.row, minlength=chain.shape[0]) > 0
    links = abs(chain)
    while ((wider := leads | (links @ leads > 0)) != leads).any():
        leads = wider
    chain = chain @ sparse.diags_array(leads.astype(float))
    # Paths of many lengths join the same two helpers of a deep chain, and the series would pay for each.
    if _is_deep(links) and n * matrix.nnz <= _MOST_DENSE_WORK:
        return _by_dense_columns(system, matrix, chain, holder)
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


def _is_deep(links: Matrix) -> bool:
    reached = np.ones(links.shape[0], bool)
    for _ in range(SHALLOW):
        reached = links @ reached > 0
    return bool(reached.any())


def _by_dense_columns(system: KKTSystem, matrix: Matrix, chain: Matrix, holder: Indices) -> Triplets | None:
    """The same entries, from a few variables' whole columns at a time."""
    n, size, owner, count = system.variables, system.size, system.model.owner, system.model.player_count
    left, width, parts = matrix[:size, size:].tocsr(), max(_DENSE_BLOCK // matrix.shape[0], 1), []
    for first in range(0, n, width):
        owners = owner[first : first + width]
        (wanted,) = ((holder >= count) | ((holder >= owners[0]) & (holder <= owners[-1]))).nonzero()
        block = left[wanted] @ through_chain(chain, matrix[size:, first : first + len(owners)].toarray(order="C"))
        holders = holder[wanted, None]
        rows, columns = (((holders == owners) | (holders >= count)) & (block != 0)).nonzero()
        parts.append((wanted[rows], columns + first, block[rows, columns]))
        if sum(len(part[0]) for part in parts) > _MOST_ENTRIES:
            return None
    rows, columns, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return rows, columns, values
