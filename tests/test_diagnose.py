import numpy as np
import pytest
from helpers import alone, pair

import gnepfw as gf


def diagnosed(game, **options):
    solution = gf.solve(gf.library.get(game) if isinstance(game, str) else game, **options)
    assert solution.success
    return gf.diagnose(solution)


def test_a1_is_strongly_regular():
    result = diagnosed("A1", algorithm=gf.SLCP(lcp="lemke"), tol=1e-10)
    assert (result.strongly_regular, result.semistable) == (True, True)
    assert (result.active, result.weakly_active) == (["lower bound on user1"], [])
    assert "buffer" in result.inactive
    assert result.convergence_order == pytest.approx(2, abs=0.3)
    assert "isolated and stable" in str(result)


def test_example_3_is_semistable_but_not_strongly_regular():
    result = diagnosed("Example3")
    assert (result.strongly_regular, result.semistable) == (False, True)
    assert result.weakly_active == ["lower bound on x1"]


def test_a11_is_a_continuum_until_its_multipliers_are_common():
    result = diagnosed("A11")
    assert (result.strongly_regular, result.semistable, result.isolated) == (False, False, False)
    assert "continuum; ask for the variational" in result.message
    assert diagnosed("A11", variational=True).strongly_regular is True


def test_constraint_stated_twice_is_monotone_but_not_semistable():
    game = alone(lambda v: (v - 2) ** 2)
    game.add_constraint("twice", lambda x: x["v"] * np.ones(2), upper=1)
    result = diagnosed(game)
    assert (result.monotone, result.semistable, result.isolated) == (True, False, True)


def test_monotonicity_constants_of_a_quadratic_program():
    game = alone(lambda v: v[0] ** 2 + 4 * v[1] ** 2, 2)
    game.add_constraint("rows", lambda x: x["v"], lower=1)
    result = diagnosed(game)
    assert (result.alpha, result.beta, result.rho) == pytest.approx((1 / 2, 1 / 8, 5))


def test_game_that_is_not_monotone():
    result = diagnosed(pair(lambda a, b: a**2 / 2 + a * b, lambda a, b: b**2 / 2 + 2 * a * b, lower=-9))
    assert (result.monotone, result.rho, result.strongly_regular) == (False, None, True)


@pytest.mark.parametrize(
    ("coupling", "regular", "semistable"), [(0.5, True, True), (2, False, True), (-1, False, False), (-2, False, True)]
)
def test_weakly_active_pair_follows_the_theory_of_the_2_by_2_lcp(coupling, regular, semistable):
    result = diagnosed(
        pair(lambda a, b: a**2 / 2 + coupling * a * b, lambda a, b: b**2 / 2 + coupling * a * b, lower=0)
    )
    assert (result.strongly_regular, result.semistable) == (regular, semistable)


def test_flat_minimum_is_not_regular():
    assert diagnosed(alone(lambda v: (v - 1) ** 4), x0=3).strongly_regular is False


def test_many_weakly_active_constraints_are_undecided_unless_easy():
    def game(coupling):
        return gf.LinearQuadraticGame(np.eye(20) + coupling * np.eye(20, k=1), 0, [1] * 20, lower=0)

    assert diagnosed(game(0.5)).strongly_regular is True
    hard = diagnosed(game(3))
    assert (hard.strongly_regular, hard.semistable) == (None, None)
    assert "limited to 12" in hard.message


def test_large_game():
    result = diagnosed(gf.library.get("cournot", 20_000))
    assert (result.strongly_regular, result.monotone) == (True, None)


def test_failed_solve():
    game = alone(lambda v: v**2, upper=0)
    game.add_constraint("high", lambda x: x["v"], lower=1)
    result = gf.diagnose(gf.solve(game))
    assert (result.strongly_regular, result.subproblem_feasible, result.subproblem_solvable) == (None, False, False)
