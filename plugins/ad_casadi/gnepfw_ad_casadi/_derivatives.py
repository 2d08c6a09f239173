"""The KKT function and its Jacobian, built once and evaluated through buffers."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy import sparse

from gnepfw.plugin import Derivatives, Model

from ._entries import Entries, jacobian, product
from ._gradients import Sweep, matrix_of
from ._guard import guarded
from ._tape import Column, Helper, Numbers, Tape, constant, joined
from ._trace import Trace, trace

_DENSE_UP_TO = 120
_THREAD = threading.local()
_BUILDING = threading.RLock()  # CasADi's symbolic layer shares caches between threads


def build(model: Model, graph: str) -> Derivatives:
    with _BUILDING:
        _prepare_to_throw()
        return _CasadiDerivatives(model, trace(model, graph))


def _prepare_to_throw() -> None:
    """A thread's first C++ exception needs memory, and glibc aborts the process if that one is bad_alloc."""
    if not getattr(_THREAD, "has_thrown", False):
        with contextlib.suppress(RuntimeError):
            ca.Sparsity(-1, -1)
        _THREAD.has_thrown = True


class _Buffered:
    """A CasADi function called without conversions. Its buffers are shared, hence the lock."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._lock = threading.Lock()
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._outputs):
            self._buffer.set_res(index, array.data)

    def __call__(self, *inputs: Numbers) -> list[Numbers]:
        with self._lock:
            for target, value in zip(self._inputs, inputs, strict=True):
                target[:] = value
            self._run()
            return [output.copy() for output in self._outputs]


class _CasadiDerivatives(Derivatives):
    def __init__(self, model: Model, traced: Trace) -> None:
        tape, x = traced.tape, traced.x
        sweep = Sweep(tape, model, x, traced.costs + traced.rows)
        self.pricing = pricing = model.pricing(sweep.reads())
        multipliers = tape.kind.sym("multipliers", len(pricing))
        pieces = [sweep.stationarity(pricing, multipliers)]
        if len(pricing):
            rows = tape.gather(joined(traced.rows), pricing.row)
            slack = tape.kind.binary(ca.OP_SUB, constant(pricing.limit), rows)
            pieces.append(
                slack if (pricing.sign > 0).all() else tape.kind.binary(ca.OP_MUL, slack, constant(pricing.sign))
            )
        parts, self._size = _jacobian_parts(tape, x, multipliers, pieces)
        sources = self._plan_assembly(parts)
        outputs = tape.expanded([joined(columns) for columns in (pieces, traced.costs, sources)])
        inputs = [joined([x, multipliers]), traced.parameters]
        self.smooth = tape.smooth
        # A constant Jacobian is not enough: abs(v) has one, and CasADi simplifies sqrt(v) ** 2 to v.
        self.affine = not ca.depends_on(outputs[2], inputs[0]) and not (
            tape.delicate and ca.depends_on(tape.expanded([joined(tape.delicate)])[0], x)
        )
        self._evaluate = _Buffered(ca.Function("kkt", inputs, outputs[:2]))
        self._entries = _Buffered(ca.Function("jacobian", inputs, outputs[2:]))

    def evaluate(self, z: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._evaluate(z, parameters)
        return value, costs

    def jacobian(self, z: Numbers, parameters: Numbers) -> object:
        (data,) = self._entries(z, parameters)
        if self._assembly is not None:
            data = self._assembly @ data + self._fixed
        size = self._size
        if size > _DENSE_UP_TO:
            return sparse.csc_array((data, self._rows, self._starts), shape=(size, size))
        matrix = np.zeros(size * size)
        matrix[self._flat] = data
        return matrix.reshape(size, size)

    def forward(self, z: Numbers, parameters: Numbers, dz: Numbers, dparameters: Numbers) -> tuple[Numbers, Numbers]:
        value, costs = self._forward(z, parameters, dz, dparameters)
        return value, costs

    def reverse(
        self, z: Numbers, parameters: Numbers, value_weights: Numbers, cost_weights: Numbers
    ) -> tuple[Numbers, Numbers]:
        in_z, in_parameters = self._reverse(z, parameters, value_weights, cost_weights)
        return in_z, in_parameters

    @functools.cached_property
    def _forward(self) -> _Buffered:
        return guarded(lambda: self._sweep(reverse=False))

    @functools.cached_property
    def _reverse(self) -> _Buffered:
        return guarded(lambda: self._sweep(reverse=True))

    def _sweep(self, *, reverse: bool) -> _Buffered:
        with _BUILDING:
            function = self._evaluate.function
            inputs = [ca.MX.sym("input", function.nnz_in(i)) for i in range(2)]
            outputs = function.call(inputs)
            seeds = [ca.MX.sym("seed", column.size1()) for column in (outputs if reverse else inputs)]
            (results,) = (ca.reverse if reverse else ca.forward)(outputs, inputs, [seeds])
            return _Buffered(ca.Function("sweep", inputs + seeds, [ca.densify(r) for r in results]))

    def _plan_assembly(self, parts: Sequence[Entries]) -> list[Column]:
        """Fix the pattern, and return the expressions from which its values are put together."""
        size, first = self._size, 0
        self._assembly = None
        if len(parts) == 1 and parts[0].source is not None and not (np.diff(parts[0].columns) < 0).any():
            keys, sources = parts[0].columns * size + parts[0].rows, [parts[0].source]  # in CSC order already
        else:
            every_key = np.concatenate([np.zeros(0, np.intp), *(p.columns * size + p.rows for p in parts)])
            keys, slots = np.unique(every_key, return_inverse=True)
            self._fixed = np.zeros(len(keys))
            sources, offsets, width = [ca.DM(0, 1)], {}, 0
            triplets = [(np.zeros(0), slots[:0], slots[:0])]
            for part in parts:
                own, first = slots[first : first + len(part)], first + len(part)
                if part.source is None:
                    self._fixed += np.bincount(own, part.weights, len(keys))
                    continue
                if id(part.source) not in offsets:
                    offsets[id(part.source)], width = width, width + part.source.size1()
                    sources.append(part.source)
                triplets.append((part.weights, own, part.picks + offsets[id(part.source)]))
            weights, rows, columns = (np.concatenate(arrays) for arrays in zip(*triplets, strict=True))
            self._assembly = sparse.csr_array((weights, (rows, columns)), shape=(len(keys), width))
        columns, rows = np.divmod(keys, size)
        self._flat = rows * size + columns
        self._rows = rows.astype(np.intc)
        self._starts = columns.searchsorted(np.arange(size + 1)).astype(np.intc)
        return sources


def _jacobian_parts(tape: Tape, x: Column, multipliers: Column, pieces: list[Column]) -> tuple[list[Entries], int]:
    """The Jacobian of H, bordered by the helpers that H depends on, and its size."""
    variables, size = x.size1(), x.size1() + multipliers.size1()
    helpers = _needed_helpers(tape, pieces)
    symbols = [(x, 0), (multipliers, variables)]
    for helper in helpers:
        symbols.append((helper.symbol, size))
        size += helper.size
    if not tape.lifts:
        parts = jacobian(tape, joined(pieces), symbols)
    else:
        firsts = (0, variables)
        parts = [p for piece, at in zip(pieces, firsts, strict=False) for p in jacobian(tape, piece, symbols, at)]
    for helper, (_, first) in zip(helpers, symbols[2:], strict=True):
        matrix = matrix_of(helper).select(slice(None), rows=helper.rows + first)
        parts += [product(tape, matrix, part) for part in jacobian(tape, helper.source, symbols)]
        own = np.arange(first, first + helper.size)
        parts.append(Entries(own, own, -np.ones(helper.size)))
    return parts, size


def _needed_helpers(tape: Tape, pieces: list[Column]) -> list[Helper]:
    if not tape.helpers:
        return []

    def names(column: Column) -> set[str]:
        # SX names the entries of a vector "helper3_0", "helper3_1" and so on.
        return {symbol.name().partition("_")[0] for symbol in ca.symvar(tape.symbolic(column))}

    used, needed = names(joined(pieces)), []
    for number in reversed(range(len(tape.helpers))):
        if f"helper{number}" in used:
            needed.append(tape.helpers[number])
            used |= names(needed[-1].source)
    return needed[::-1]
