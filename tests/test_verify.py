import numpy as np
import pytest
from helpers import alone, pair
from scipy import optimize

import gnepfw as gf


def test_gain_and_better_move_match_the_closed_form(duopoly):
    result = gf.verify(duopoly, [2, 2])
    assert (result.is_equilibrium, result.is_feasible) == (False, True)
    assert result.better_moves == pytest.approx({"north": 7, "south": 6.5}, abs=1e-4)
    assert result.gains == pytest.approx({"north": 25, "south": 20.25})


def test_every_point_of_a_continuum_passes_globally(duopoly):
    for north in (4, 5, 6.5):
        result = gf.verify(duopoly, {"north": north, "south": 9 - north})
        assert (result.is_equilibrium, result.is_global) == (True, True)


def test_infeasible_point(duopoly):
    result = gf.verify(duopoly, [17 / 3, 14 / 3])
    assert (result.is_equilibrium, result.violations) == (False, pytest.approx({"pipeline": 4 / 3}))
    assert "bound on north" in gf.verify(duopoly, [-1, 8]).violations


def test_solution_brings_its_parameters(duopoly):
    solution = gf.solve(duopoly, parameters={"limit": 20})
    assert gf.verify(duopoly, solution).is_equilibrium
    assert not gf.verify(duopoly, solution.x).is_equilibrium


@pytest.mark.parametrize("x", [0, -1])
def test_maximum_and_merely_local_minimum_are_rejected(x):
    result = gf.verify(alone(lambda v: -(v**2), lower=-1, upper=2), [x])
    assert (result.is_equilibrium, result.better_moves["v"]) == (False, pytest.approx(2))


def test_saddle_is_rejected():
    assert not gf.verify(alone(lambda v: v[0] * v[1] + (v**4).sum(), 2), [0, 0]).is_equilibrium


@pytest.mark.parametrize("cost", [1e-10, 1, 1e10])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_units_do_not_matter(cost, unit):
    game = alone(lambda v: cost * np.cosh(v / unit - 1))
    assert gf.verify(game, [unit]).is_equilibrium
    assert not gf.verify(game, [1.02 * unit]).is_equilibrium


def test_verdict_on_a_nonlinear_game_is_called_local():
    result = gf.verify(alone(np.cosh), [0])
    assert (result.is_equilibrium, result.is_global) == (True, False)
    assert "only local" in str(result)


def test_unbounded_player_and_undefined_point_do_not_pass():
    assert not gf.verify(alone(lambda v: v), [0]).is_equilibrium
    assert not gf.verify(alone(lambda v: v - np.log(v)), [-1]).is_equilibrium


def test_failed_best_response_is_no_pass(duopoly, monkeypatch):
    monkeypatch.setattr(optimize, "minimize", lambda *a, **k: optimize.OptimizeResult(success=False, fun=0.0))
    result = gf.verify(duopoly, [5, 4])
    assert (result.is_equilibrium, result.undecided) == (False, ["north", "south"])


def test_constraint_restrains_only_the_players_it_binds():
    game = pair(lambda a, b: (a - 3) ** 2, lambda a, b: (b - 2) ** 2)
    game.add_constraint("room", lambda x: x["a"] + x["b"], upper=3, players="a")
    assert gf.verify(game, [1, 2]).is_equilibrium
    assert list(gf.verify(game, [2, 1]).better_moves) == ["b"]


def test_game_past_the_limit_is_sampled_and_not_passed():
    game = gf.library.get("cournot", 3000)
    result = gf.verify(game, gf.solve(game))
    assert (result.is_equilibrium, len(result.gains), result.better_moves) == (False, 20, {})
    assert "limit" in result.message


def test_player_who_is_indifferent_at_the_equilibrium():
    pennies = pair(lambda a, b: (a - 0.3) * (b - 0.6), lambda a, b: -(a - 0.3) * (b - 0.6), lower=0, upper=1)
    assert gf.verify(pennies, [0.3 + 1e-10, 0.6 - 1e-10]).is_equilibrium
    assert not gf.verify(pennies, [0.301, 0.6]).is_equilibrium


def test_piecewise_linear_cost_is_not_taken_for_convex():
    result = gf.verify(alone(lambda v: np.minimum(v, 50 - v), lower=0), [0], starts=0)
    assert (result.is_equilibrium, result.is_global) == (True, False)


def test_small_variable_beside_a_large_one():
    game = alone(lambda v: (v[0] / 1e5 - 1) ** 2 + (v[1] - 2) ** 2, 2, lower=0)
    game.add_constraint("cap", lambda x: x["v"][1], upper=1)
    assert gf.verify(game, [1e5, 1]).is_equilibrium
    assert gf.verify(game, [1e5, 0.9]).gains["v"] == pytest.approx(0.21, rel=1e-4)
    assert [gf.verify(game, [1e5, v]).is_equilibrium for v in (0.9, 1.01, -0.01)] == [False] * 3


def test_point_must_be_complete(duopoly):
    with pytest.raises(gf.GnepError, match="no value for player 'south'"):
        gf.verify(duopoly, {"north": 5})
