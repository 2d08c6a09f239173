import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import alone, pair
from scipy import optimize

import gnepfw as gf
from gnepfw_ad_casadi import Casadi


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


def test_better_move_along_a_constraint_is_kept():
    game = alone(lambda v: -v[0] * v[1], 2, lower=0)
    game.add_constraint("rows", lambda x: np.array([[3, -1], [1, 1]]) @ x["v"], upper=[0, 8])
    assert gf.verify(game, [0, 0]).better_moves["v"] == pytest.approx([2, 6])


@pytest.mark.parametrize("size", [2, 40])
def test_large_variable_hides_no_gain_in_a_small_one(size):
    target = np.r_[np.full(size - 1, 2e6), 3.0]
    game = alone(lambda v: ((v - target) ** 2).sum() + np.cosh(v[-1] - 3), size)
    assert gf.verify(game, target).is_equilibrium
    assert gf.verify(game, target + np.eye(size)[-1]).gains["v"] == pytest.approx(np.cosh(1), rel=1e-3)


def test_far_origin_hides_no_gain():
    assert gf.verify(alone(lambda v: (v - 1e5) ** 2), [1e5 + 20]).gains["v"] == pytest.approx(400)
    assert not gf.verify(alone(lambda v: (v - 1e5) ** 2), [1e5 + 20]).is_equilibrium


def water_filling(size, cost):
    """One player spreads `size` over as many uses, whose floors rise from 0 to 4."""
    floors = np.linspace(0, 4, size)
    game = alone(lambda v: cost(v + floors).sum(), size, lower=0, start=1)
    game.add_constraint("budget", lambda x: x["v"].sum(), equal=size)
    level = optimize.brentq(lambda level: np.maximum(level - floors, 0).sum() - size, 0, 9, xtol=1e-14)
    return game, np.maximum(level - floors, 0), lambda v: cost(v + floors).sum()


@pytest.mark.parametrize("cost", [np.square, lambda v: -np.log1p(v)])
def test_player_with_ten_thousand_variables(cost):
    game, best, total = water_filling(10_000, cost)
    assert gf.verify(game, best, starts=0).is_equilibrium
    even = gf.verify(game, np.ones(10_000), starts=0)
    assert even.gains["v"] == pytest.approx(total(np.ones(10_000)) - total(best), rel=1e-6)
    assert even.better_moves["v"] == pytest.approx(best, abs=1e-3)


def test_one_discontented_firm_among_thousands_is_found():
    game = gf.Game()
    game.add_players("f", 3000, lower=0, maximize=lambda x: x["f"] * (3001 - x["f"].sum()))
    x = np.ones(3000)
    assert gf.verify(game, x).is_global
    x[[7, 1234]] = 1.5, 0.5
    assert gf.verify(game, x).better_moves == pytest.approx({"f[7]": 1.25, "f[1234]": 0.75}, abs=1e-5)


def test_saddle_of_a_large_constrained_player_is_left():
    weights = np.r_[np.ones(59), 0.9]  # on the sphere, the last axis alone is cheaper than the first
    game = alone(lambda v: weights @ v**2 + (v[1:-1] ** 2).sum(), 60)
    game.add_constraint("sphere", lambda x: x["v"] @ x["v"], equal=1)
    assert gf.verify(game, np.eye(60)[0], starts=0).gains["v"] == pytest.approx(0.1, rel=1e-4)


def test_each_limit_is_named(duopoly):
    late = gf.verify(duopoly, [5, 4], time_limit=0)
    assert (late.is_equilibrium, late.undecided) == (False, ["north", "south"])
    assert "time limit of 0 s" in late.message
    untraceable = gf.verify(alone(lambda v: float(v @ v), 600), np.zeros(600))
    assert (untraceable.undecided, "500 variables" in untraceable.message) == (["v"], True)


def test_derivatives_that_are_wrong_at_the_point_are_not_used(registered):
    class Blind(gf.Differentiator):
        priority = 99

        def differentiate(self, model):
            derivatives = Casadi().differentiate(model)
            evaluate = derivatives.evaluate
            derivatives.evaluate = lambda z, p: (evaluate(z, p)[0] * (np.abs(z - 2).max() > 0.01), evaluate(z, p)[1])
            return derivatives

    registered(Blind, "blind")
    assert gf.verify(alone(lambda v: np.cosh(v).sum(), 20), np.full(20, 2.0)).gains["v"] == pytest.approx(
        20 * (np.cosh(2) - 1)
    )


def test_threads_leave_the_warning_filters_alone(duopoly):
    gf.verify(duopoly, [5, 4])
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: gf.verify(duopoly, [5, 4]).is_equilibrium, range(24)))
    assert warnings.filters == before


def test_point_must_be_complete(duopoly):
    with pytest.raises(gf.GnepError, match="no value for player 'south'"):
        gf.verify(duopoly, {"north": 5})
