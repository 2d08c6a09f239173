import pytest

import gnepfw as gf
from gnepfw.testing import check_algorithm

NAMES = ["potential_reduction", "semismooth", "augmented_lagrangian"]


@pytest.mark.parametrize("name", NAMES)
def test_conforms(name):
    check_algorithm(name)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("game", "size"), [("A5", None), ("A9a", None), ("A13", None), ("A16a", None), ("cournot", 300)]
)
def test_agrees_with_slcp_where_the_equilibrium_is_unique(name, game, size):
    problem = gf.library.get(game, size)
    solution = gf.solve(problem, name, variational=True)
    assert solution.success
    assert solution.x == pytest.approx(gf.solve(problem, variational=True).x, abs=1e-4)
