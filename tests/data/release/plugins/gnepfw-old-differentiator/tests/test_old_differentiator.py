import gnepfw as gf
from gnepfw.testing import check_differentiator
from gnepfw_old_differentiator import OldDifferentiatorDifferentiator


def test_conforms():
    check_differentiator(OldDifferentiatorDifferentiator())


def test_is_selected_by_name():
    solution = gf.solve(gf.library.get("A12"), config={"differentiator": "old_differentiator"})
    assert solution.success
    assert abs(solution.x - 16 / 3).max() < 1e-6
