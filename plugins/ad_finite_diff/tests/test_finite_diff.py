import math

import pytest

import gnepfw as gf
from gnepfw.testing import check_differentiator
from gnepfw_ad_finite_diff import FiniteDifferences

ALGORITHM = gf.SLCP(differentiator="finite_diff")


def test_conforms():
    check_differentiator(FiniteDifferences())


@pytest.mark.parametrize("name", ["A1", "A3", "A6", "A13", "A15", "A16a", "A17", "Heu", "NTF2"])
def test_agrees_with_exact_derivatives(name):
    game = gf.library.get(name)
    solution = gf.solve(game, ALGORITHM, variational=True)
    assert solution.success
    exact = gf.solve(game, x0=solution, variational=True)
    assert solution.x == pytest.approx(exact.x, abs=1e-5)


def test_never_evaluates_outside_the_bounds():
    def cost(x):
        assert 1e-4 <= x["v"] <= 1
        return 500 * x["v"] - math.log(x["v"])

    game = gf.Game()
    game.add_player("v", lower=1e-4, upper=1, start=1, minimize=cost)
    assert gf.solve(game, ALGORITHM)["v"] == pytest.approx(1 / 500)


def test_large_game_is_refused():
    with pytest.raises(gf.GnepError, match="max_variables"):
        gf.solve(gf.library.get("cournot", 5000), ALGORITHM)
