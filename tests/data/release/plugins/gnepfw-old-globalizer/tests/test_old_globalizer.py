import gnepfw as gf
from gnepfw.testing import check_globalizer
from gnepfw_old_globalizer import OldGlobalizerGlobalizer


def test_conforms():
    check_globalizer(OldGlobalizerGlobalizer())


def test_is_selected_by_name():
    solution = gf.solve(gf.library.get("A12"), config={"globalizer": "old_globalizer"})
    assert solution.success
    assert abs(solution.x - 16 / 3).max() < 1e-6
