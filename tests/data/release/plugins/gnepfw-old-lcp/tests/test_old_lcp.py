import gnepfw as gf
from gnepfw.testing import check_lcp_solver
from gnepfw_old_lcp import OldLcpLCPSolver


def test_conforms():
    check_lcp_solver(OldLcpLCPSolver())


def test_is_selected_by_name():
    solution = gf.solve(gf.library.get("A12"), config={"lcp": "old_lcp"})
    assert solution.success
    assert abs(solution.x - 16 / 3).max() < 1e-6
