"""Turns a schedule into CasADi expressions, and calls CasADi's functions through buffers."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator

import casadi as ca
import numpy as np

from ._graph import Indices, Numbers
from ._guard import raise_if_interrupted
from ._primitives import BINARY, FROZEN, SUM
from ._schedule import Schedule

_THREAD = threading.local()
_BUILDING = threading.RLock()  # CasADi's symbolic layer shares caches between threads


@contextlib.contextmanager
def building() -> Iterator[None]:
    with _BUILDING:
        # A thread's first C++ exception needs memory, and glibc aborts the process if that one is bad_alloc.
        if not getattr(_THREAD, "has_thrown", False):
            with contextlib.suppress(RuntimeError):
                ca.Sparsity(-1, -1)
            _THREAD.has_thrown = True
        yield


def expressions(schedule: Schedule, inputs: Indices, symbols: ca.SX) -> ca.SX:
    """The schedule's outputs, with the symbols for its inputs."""
    places, numbers = schedule.layout(inputs)
    first = len(inputs) + len(numbers)
    work = ca.SX.zeros(first + len(schedule.nodes))
    work.set_nz(symbols, False, ca.Slice(0, len(inputs)))
    work.set_nz(ca.SX(ca.DM(numbers.tolist())), False, ca.Slice(len(inputs), first))
    for code, nodes, span in schedule.groups():
        raise_if_interrupted()
        if code == SUM:
            counts, operands, weights = schedule.graph.terms(nodes)
            result = weighted_sums(counts, picked(work, places[operands].tolist()), weights)
        else:
            left, right = schedule.graph.operands(nodes)
            result = picked(work, places[left].tolist())
            if code in BINARY:
                result = ca.SX.binary(code, result, picked(work, places[right].tolist()))
            elif code != FROZEN:
                result = ca.SX.unary(code, result)
        work.set_nz(result, False, ca.Slice(first + span.start, first + span.stop))
    return picked(work, places[schedule.outputs].tolist())


def picked(column: ca.SX, places: list[int]) -> ca.SX:
    if not places:
        return ca.SX(0, 1)
    if places == list(range(places[0], places[0] + len(places))):  # CasADi reads lists slowly
        return column.get_nz(False, ca.Slice(places[0], places[-1] + 1))
    result = column.get_nz(False, places)
    return result if result.size2() == 1 else result.T  # a single entry counts as a row


def weighted_sums(counts: Indices, terms: ca.SX, weights: Numbers) -> ca.SX:
    """Each takes the next so many terms."""
    rows = np.arange(len(counts)).repeat(counts).tolist()
    pattern = ca.Sparsity(len(counts), len(rows), list(range(len(rows) + 1)), rows)
    matrix = ca.SX.ones(pattern) if (weights == 1).all() else ca.SX(pattern, ca.SX(ca.DM(weights.tolist())))
    result = ca.mtimes(matrix, terms)
    return result if result.is_dense() else ca.densify(result)


class Buffered:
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
