import gnepfw as gf
from gnepfw.testing import check_algorithm
from gnepfw_old_algorithm import OldAlgorithmAlgorithm


def test_conforms():
    check_algorithm(OldAlgorithmAlgorithm())


def test_is_selected_by_name():
    solution = gf.solve(gf.library.get("A12"), config={"algorithm": "old_algorithm"})
    assert solution.success
    assert abs(solution.x - 16 / 3).max() < 1e-6
