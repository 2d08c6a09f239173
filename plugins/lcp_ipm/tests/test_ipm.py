import pytest

import gnepfw as gf
from gnepfw.testing import check_lcp_solver
from gnepfw_lcp_ipm import InteriorPoint


def test_conforms():
    check_lcp_solver(InteriorPoint())


def test_degenerate_solution_is_exact():
    assert gf.solve_lcp([[1, 0], [0, 1]], [0, -1], "ipm").z == pytest.approx([0, 1], abs=1e-14)


def test_sparse_game_with_totals():
    game = gf.library.get("network", 3000)
    solution = gf.solve(game, gf.SLCP(lcp="ipm"), variational=True)
    assert solution.history[1].lcp == "ipm"
    assert solution.x == pytest.approx(gf.solve(game, variational=True).x, abs=1e-7)
