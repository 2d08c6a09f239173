"""Conformance suites for plugin authors. Each takes an instance or a registered name.

    def test_conforms():
        check_lcp_solver(MySolver())

A suite raises `AssertionError` listing every check that failed. It tests the capabilities that the
component declares, and no others.
"""

from ._differentiators import check_differentiator
from ._games import check_algorithm, check_globalizer
from ._lcp_solvers import check_lcp_solver

__all__ = ["check_algorithm", "check_differentiator", "check_globalizer", "check_lcp_solver"]
