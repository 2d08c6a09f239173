"""CasADi column vectors under construction, and the wide sums that are set aside as helper unknowns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ._aliases import Aliases
from ._guard import raise_if_interrupted
from ._pool import Pool

Column = Any  # a dense CasADi column: SX, MX or DM
Indices = NDArray[np.intp]
Numbers = NDArray[np.float64]

WIDE = 24  # a sum of this many terms would couple all of them in the Jacobian
_LIFT_FROM = 200  # in a smaller model the Jacobian may as well be dense
_FEW_COLUMNS = 4  # up to here, copying each is quicker than ca.vcat's search among its overloads
_SX_WORK = 30_000  # scalar operations past which a vectorized model builds faster with MX


class TooLargeForSX(BaseException):
    """Asks for a new trace with MX. Not an Exception, so that it passes through the model's code."""


@dataclass(frozen=True)
class Helper:
    """`symbol[rows] += weights * source[columns]`; `symbol` starts at column `offset` of all unknowns."""

    symbol: Column
    offset: int
    rows: Indices
    columns: Indices
    weights: Numbers
    source: Column

    @property
    def size(self) -> int:
        return int(self.symbol.size1())

    def definition(self) -> Column:
        return _product(self.rows, self.columns, self.weights, self.size, self.source)


class Tape:
    """One trace of a model."""

    def __init__(self, graph: str, variables: int) -> None:
        self.is_scalar = graph != "mx"
        self.kind = ca.SX if self.is_scalar else ca.MX
        self.lifts = variables >= _LIFT_FROM or not self.is_scalar
        self.smooth = True
        self.delicate: list[Column] = []  # arguments at which a function may have a kink or be undefined
        self.doubt = ""  # why the trace may differ from NumPy's run, if there is a reason
        self.writes = 0
        self.aliases = Aliases()
        self.pool = Pool(self.gather)
        self.helpers: list[Helper] = []
        self.variables = self.width = variables  # width counts the helpers too
        self._may_switch = graph == "auto"
        self._operations = self._work = 0
        self._memo: dict[Hashable, tuple[Any, Any]] = {}

    def count(self, work: int) -> None:
        raise_if_interrupted()
        self._operations += 1
        self._work += work
        if self._may_switch and self._work > max(_SX_WORK, 30 * self._operations):
            raise TooLargeForSX

    def settle(self) -> None:
        """The model's functions have run. From here on the kind of graph stays."""
        self._may_switch = False
        del self.pool  # it refers back to the tape, and the cycle would keep a large graph in memory

    def shared(self, key: Hashable, keep_alive: Any, make: Callable[[], Column]) -> Column:
        """Compute an expression once. Keys hold ids, so the objects behind them are kept."""
        found = self._memo.get(key)
        if found is None:
            found = self._memo[key] = (make(), keep_alive)
        return found[0]

    def symbolic(self, column: Column) -> Column:
        """The column as a dense expression of this tape's kind."""
        return densified(column if isinstance(column, self.kind) else self.kind(column))

    def constant(self, values: Numbers) -> Column:
        """The same numbers give the same column, so that work with them is shared."""
        return self.shared(values.tobytes(), None, lambda: constant(values))

    def expanded(self, columns: Sequence[Column]) -> list[Column]:
        """The columns with every helper replaced by its definition."""
        results = [self.symbolic(column) for column in columns]
        if self.helpers:
            symbols = [helper.symbol for helper in self.helpers]
            results = ca.substitute_inplace(symbols, [h.definition() for h in self.helpers], results, False)[1]
        return results

    def gather(self, column: Column, indices: Indices) -> Column:
        def make() -> Column:
            if len(indices) > 1 and (indices[1:] - indices[:-1] == 1).all():
                if len(indices) == column.size1():
                    return column
                return column.get(False, ca.Slice(int(indices[0]), int(indices[-1]) + 1))
            if len(indices) == 1:
                return column.get_nz(False, ca.Slice(int(indices[0])))
            picked = column.get_nz(False, indices.tolist()) if len(indices) else self.kind(0, 1)
            return picked if picked.size2() == 1 else picked.T

        return self.shared((id(column), indices.tobytes()), column, make)

    def linear(self, rows: Indices, columns: Indices, weights: Numbers, size: int, source: Column) -> Column:
        """A constant sparse matrix, without repeated entries, times a column."""
        self.count(len(rows))
        if self.lifts and len(rows) >= WIDE and np.bincount(rows).max() >= WIDE:
            return self.lift(rows, columns, weights, size, source)
        if len(rows) == size and (weights == 1).all() and (rows == np.arange(size)).all():
            return self.gather(source, columns)
        return _product(rows, columns, weights, size, source)

    def lift(self, rows: Indices, columns: Indices, weights: Numbers, size: int, source: Column) -> Column:
        symbol = self.kind.sym(f"helper{len(self.helpers)}", size)
        self.helpers.append(Helper(symbol, self.width, rows, columns, weights, self.symbolic(source)))
        self.width += size
        return symbol


def densified(column: Column) -> Column:
    return column if column.is_dense() else ca.densify(column)


def joined(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    if not 0 < len(columns) <= _FEW_COLUMNS or not all(type(column) is ca.SX for column in columns):
        return ca.vcat(columns)
    ends = list(itertools.accumulate((column.size1() for column in columns), initial=0))
    result = ca.SX.zeros(ends[-1])
    for column, start, stop in zip(columns, ends, ends[1:], strict=False):
        if stop > start:
            result.set_nz(column, False, ca.Slice(start, stop))
    return result


def constant(values: Numbers) -> Column:
    if not values.size:
        return ca.DM(0, 1)
    first = values.item(0)
    if first == values.item(-1) and (values == first).all():  # CasADi reads lists slowly
        return ca.DM.binary(ca.OP_MUL, ca.DM.ones(values.size), float(first))
    return ca.DM(values.ravel().tolist())


def _product(rows: Indices, columns: Indices, weights: Numbers, size: int, source: Column) -> Column:
    order, width = np.lexsort((rows, columns)), source.size1()
    if size == 1 and len(rows) == width and (weights == 1).all():
        return ca.sum1(source)
    starts = np.searchsorted(columns[order], np.arange(width + 1))
    pattern = ca.Sparsity(size, width, starts.tolist(), rows[order].tolist())
    return densified(ca.mtimes(ca.DM(pattern, constant(weights[order])), source))
