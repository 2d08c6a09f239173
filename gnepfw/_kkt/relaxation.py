"""A game without its dense inequalities that do not bind. They can be nearly all of a Jacobian's entries."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._lcp.factorization import Factorizer
from .._lcp.patterns import holding
from .._types import Mask, Matrix, Vector
from .bordered import extend, influence, pad, terms
from .point import Point
from .system import KKTSystem, Linearization

# Of a sparse and of a dense Jacobian: with fewer, a factorization costs little more than the calls of a sparse one.
_FEWEST_ENTRIES, _FEWEST_IN_ARRAY = 50_000, 500_000
_DENSE = 50  # variables that a constraint reads, and entries that go with it
_MOST_LEFT = 0.3  # of the entries: the smaller game is solved about three times


class Relaxation(KKTSystem):
    """A system without some of its inequalities. Their multipliers stay among the unknowns, and are held at zero.

    Attributes:
        dropped: by multiplier, whether its constraint is left out.
    """

    dropped: Mask

    def __init__(self, whole: KKTSystem, held: Mask, latest: Linearization) -> None:
        self.__dict__.update(whole.__dict__)
        self._whole, self._held, self.dropped = whole, held, held[whole.variables :]
        self.upper, self.latest, self._factorizer = np.where(held, 0.0, whole.upper), latest, Factorizer()

    @classmethod
    def of(cls, system: KKTSystem, point: Point, kept: Mask) -> Relaxation | None:
        """Leaves out the dense inequalities. None if that would not remove most of the Jacobian's entries.

        Args:
            system: the whole system.
            point: where the entries are counted.
            kept: by multiplier, the constraints that stay however dense they are.
        """
        found = without_dense_inequalities(system, system.linearization(point).matrix, kept)
        return None if found is None else cls(system, found[0], Linearization(point.z, found[1]))

    def point(self, z: Vector) -> Point:
        found = self._whole.point(z)
        return Point(self, z, found.value, found.costs)

    def in_whole(self, point: Point) -> Point:
        """The same point as one of the whole system, without another evaluation.

        Args:
            point: one of this system.
        """
        return Point(self._whole, point.z, point.value, point.costs)

    def _evaluate_jacobian(self, z: Vector) -> Matrix:
        return _pruned(self._whole._linearization_at(z).matrix, self._held)


def without_dense_inequalities(system: KKTSystem, matrix: Matrix, kept: Mask) -> tuple[Mask, Matrix] | None:
    """Which unknowns go, and the Jacobian that is left. None unless most of its entries go with them."""
    n, loose, is_array = system.variables, ~(kept | system.pricing.equality), isinstance(matrix, np.ndarray)
    if not loose.any() or matrix.size < (_FEWEST_IN_ARRAY if is_array else _FEWEST_ENTRIES):
        return None
    widths = np.count_nonzero(matrix[n:, :n], axis=1) if is_array else terms(_pattern(matrix), system.is_variable)[n:]
    held = np.r_[np.zeros(n, bool), loose & (widths >= _DENSE)]
    if not held.any():
        return None
    entries = int(np.count_nonzero(matrix != 0)) if is_array else matrix.nnz
    if 2 * widths[held[n:]].sum() < (1 - _MOST_LEFT) * entries:
        return None  # their rows and columns are too few to be worth a copy of the rest
    left = _pruned(matrix, held)
    # A running sum reads many variables, and yet has few entries.
    return (held, left) if left.nnz <= min(_MOST_LEFT * entries, entries - _DENSE * held.sum()) else None


def _pruned(matrix: Matrix, held: Mask) -> Matrix:
    """Without the entries of the held unknowns, and those of the helpers that serve only them."""
    if isinstance(matrix, np.ndarray):
        (live,) = (~held).nonzero()
        block = sparse.coo_array(matrix[np.ix_(live, live)])
        return sparse.csc_array((block.data, (live[block.row], live[block.col])), matrix.shape)
    size, pattern, stays = len(held), _pattern(matrix), np.where(held, 0.0, 1.0)
    is_read = pad(stays, matrix.shape[0]).copy()
    influence(pattern, is_read, size)
    is_live = (extend(pattern, stays, 1.0) > 0) & (is_read > 0)
    (entries,) = (is_live[matrix.indices] & is_live.repeat(np.diff(matrix.indptr))).nonzero()
    arrays = (matrix.data[entries], matrix.indices[entries], entries.searchsorted(matrix.indptr).astype(np.intc))
    idle = np.flatnonzero(~is_live[size:]) + size  # they keep their diagonal, which makes them zero
    return sparse.csc_array(arrays, matrix.shape) - sparse.csc_array((np.ones(len(idle)), (idle, idle)), matrix.shape)


def _pattern(matrix: Matrix) -> Matrix:
    return holding(matrix, np.ones(matrix.nnz))
