import itertools

import pytest

import gnepfw as gf
from gnepfw.testing import check_globalizer
from gnepfw_line_search import FullStep, Halving, Nonmonotone
from gnepfw_line_search._merits import paper


@pytest.mark.parametrize("search", [Halving, Nonmonotone])
@pytest.mark.parametrize(("merit", "rho"), [("paper", "adaptive"), ("paper", 10.0), ("natural", 1), ("fb", 1)])
def test_every_combination_conforms(search, merit, rho):
    check_globalizer(search(merit, rho))


def test_full_step_is_only_local():
    check_globalizer(FullStep(), converges_globally=False)
    with pytest.raises(AssertionError, match="full steps diverge"):
        check_globalizer(FullStep())


def test_paper_merit_is_equation_16():
    game, values = gf.Game(), []
    game.add_player("v", minimize=lambda x: (x["v"] - 3) ** 2)
    game.add_constraint("slack", lambda x: x["v"], upper=5)
    game.add_constraint("broken", lambda x: x["v"], upper=0.5)
    search = Halving(lambda point, search: values.append((point.x[0], paper(4.0)(point, search))) or point.residual)
    gf.solve(game, gf.SLCP(globalizer=search, multiplier_start=1), x0=1, max_iterations=1)
    assert dict(values)[1.0] == pytest.approx((4 - 0.5) + 4 / 2 * (-4 + 2) ** 2 + 0.5)


def test_halving_never_lets_its_merit_rise():
    search = Halving(lambda point, search: point.residual)
    solution = gf.solve(gf.library.get("A1"), gf.SLCP(globalizer=search, safeguards=False), x0=10)
    assert solution.success
    assert all(after.residual < before.residual for before, after in itertools.pairwise(solution.history))


def test_bad_option():
    with pytest.raises(gf.GnepError, match="merit must be"):
        Halving("l1")
