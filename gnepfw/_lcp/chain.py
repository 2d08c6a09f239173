"""Runs the chosen LCP solver, or for "auto" one after another, and checks whatever comes back."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import GnepError, listing
from .._types import Vector
from .active_set import Basis, pivot_blocks
from .interface import LCP, LCPRequest, LCPSolver, LCPStatus, require_dense_room

if TYPE_CHECKING:
    from .._plugins.registry import Catalog

ACTIVE_SET = "active_set"
_SLACK = 1e2  # a solver may miss the tolerance by this factor before its claim counts as false


class Outcome(NamedTuple):
    """A checked result. SOLVED and INEXACT can be relied on; `fault` describes a PLUGIN_ERROR."""

    z: Vector
    status: LCPStatus
    solver: str
    iterations: int = 0
    duals: tuple[Vector, Vector] | None = None
    basis: Basis | None = None
    fault: str = ""


class Chain:
    """The solvers that one `lcp=` setting allows. A named solver is never joined by another."""

    def __init__(self, catalog: Catalog, spec: Any) -> None:
        self.automatic = isinstance(spec, str) and spec == "auto"
        self._catalog = catalog
        self._solvers: Mapping[str, LCPSolver]
        if self.automatic:
            self._solvers = catalog.defaults(LCPSolver)
        else:
            solver = catalog.create(LCPSolver, spec)
            self._solvers = {catalog.label(LCPSolver, spec): solver}
        self.has_inexact = any(solver.inexact for solver in self._solvers.values())

    def check_size(self, size: int) -> None:
        """Refuse a dense solver for a problem that would not fit in memory."""
        for name, solver in self._solvers.items():
            if not self.automatic and not solver.sparse:
                able = [n for n, other in self._catalog.defaults(LCPSolver).items() if other.sparse]
                remedy = f"use the sparse solver {listing(able)}" if able else "install a sparse solver"
                require_dense_room(size, f"LCP solver {name!r}", remedy)

    def solve(self, lcp: LCP, request: LCPRequest) -> Outcome:
        """The first solution found, or else the failure that came closest."""
        start = np.zeros(lcp.size) if request.start is None else request.start
        failures = []
        if self.automatic:
            if basis := pivot_blocks(lcp, start, request.tol, 40, request.checkpoint):
                return Outcome(basis.z, LCPStatus.SOLVED, ACTIVE_SET, basis.factorizations, basis=basis)
            failures.append(Outcome(start.clip(lcp.lower, lcp.upper), LCPStatus.STALLED, ACTIVE_SET))
        ranked = self._ranked(lcp)
        for name in ranked if request.thorough else ranked[:1]:
            outcome = self._run(name, lcp, request)
            if outcome.status is LCPStatus.SOLVED:
                return outcome
            failures.append(outcome)
        return min(failures[::-1], key=lambda failure: (bool(failure.fault), lcp.residual(failure.z)))

    def advance(self, lcp: LCP, request: LCPRequest) -> Outcome:
        """A few interior steps. Call it only if `has_inexact`."""
        able = [name for name in (*self._ranked(lcp), *self._solvers) if self._solvers[name].inexact]
        return self._run(able[0], lcp, request)

    def _ranked(self, lcp: LCP) -> list[str]:
        if not self.automatic:
            return list(self._solvers)
        ranks = {}
        for name, solver in self._solvers.items():
            try:
                if (rank := solver.preference(lcp.size, lcp.is_sparse)) is not None:
                    ranks[name] = float(rank)
            except Exception:
                continue  # One faulty plugin must not stop the others.
        return sorted(ranks, key=ranks.__getitem__, reverse=True)

    def _run(self, name: str, lcp: LCP, request: LCPRequest) -> Outcome:
        solver = self._solvers[name]
        M = lcp.M.copy() if solver.sparse or not lcp.is_sparse else lcp.M.toarray(order="C")
        # Copies, so that the check below is made on data that the solver cannot have changed.
        given = LCP(M, lcp.q.copy(), lcp.lower.copy(), lcp.upper.copy(), lcp._factorizer)
        if not solver.warm_start and request.max_steps is None:
            request = dataclasses.replace(request, start=None)
        try:
            result = solver.solve(given, request)
            z, status = np.array(result.z, float).reshape(lcp.size), LCPStatus(result.status)
            iterations, duals = int(result.iterations), result.duals
            if status is LCPStatus.INEXACT and np.shape(duals or ()) != (2, lcp.size):
                raise GnepError("an inexact result needs its duals")
        except MemoryError:
            raise
        except Exception as error:
            return _fault(name, lcp, f"raised {type(error).__name__}: {error}")
        if not np.isfinite(z).all():
            return _fault(name, lcp, "returned NaN or infinity")
        z = z.clip(lcp.lower, lcp.upper)
        if status is not LCPStatus.INEXACT or request.max_steps is None:
            residual = lcp.residual(z)
            if residual <= request.tol * (_SLACK if status is LCPStatus.SOLVED else 1):
                status = LCPStatus.SOLVED
            elif status is LCPStatus.SOLVED and residual > 1e-9 * (abs(lcp.M) @ np.abs(z)).max():
                return _fault(name, lcp, f"claimed a solution whose residual is {residual:.1e}")
            elif status in (LCPStatus.SOLVED, LCPStatus.INEXACT):
                status = LCPStatus.STALLED
        return Outcome(z, status, name, iterations, duals)


def _fault(name: str, lcp: LCP, what: str) -> Outcome:
    z = np.zeros(lcp.size).clip(lcp.lower, lcp.upper)
    return Outcome(z, LCPStatus.PLUGIN_ERROR, name, fault=f"LCP solver {name!r} {what}")
