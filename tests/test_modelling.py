import numpy as np
import pytest
from helpers import alone, pair
from scipy import sparse

import gnepfw as gf


def test_variational_equilibrium_and_everything_reported(duopoly):
    solution = gf.solve(duopoly, variational=True)
    assert solution.x == pytest.approx([5, 4])
    assert (solution["north"], solution["total"], solution["limit"]) == pytest.approx((5, 9, 9))
    assert solution.multipliers == {"pipeline": pytest.approx({"north": 2, "south": 2})}
    assert solution.objectives == pytest.approx({"north": 35, "south": 24})
    assert solution.constraints["pipeline"] == pytest.approx((0, -np.inf, 0))


def test_own_multipliers_satisfy_each_players_condition(duopoly):
    solution = gf.solve(duopoly, x0=[3, 1])
    prices = solution.multipliers["pipeline"]
    assert solution["total"] == pytest.approx(9)
    assert (prices["north"], prices["south"]) == pytest.approx((7 - solution["north"], 6 - solution["south"]))


def test_rosen_weights_divide_the_common_price(duopoly):
    solution = gf.solve(duopoly, variational={"north": 3})
    assert solution.multipliers["pipeline"] == pytest.approx({"north": 1, "south": 3})
    assert solution.x == pytest.approx([6, 3])


def test_named_constraints_alone_get_common_multipliers():
    game = gf.Game()
    game.add_player("a", 2, minimize=lambda x: ((x["a"] - 3) ** 2).sum())
    game.add_player("b", 2, minimize=lambda x: ((x["b"] - 1) ** 2).sum())
    game.add_constraint("first", lambda x: x["a"][0] + x["b"][0], upper=2)
    game.add_constraint("second", lambda x: x["a"][1] + x["b"][1], upper=2)
    solver = gf.init(game, variational="first")
    assert solver.solve().multipliers["first"] == pytest.approx({"a": 2, "b": 2})
    assert len(solver._system.pricing) == 3


def test_constraint_binds_only_the_listed_players():
    game = pair(lambda a, b: (a - 3) ** 2, lambda a, b: (b - 2) ** 2)
    game.add_constraint("room", lambda x: x["a"] + x["b"], upper=3, players=["a"])
    for variational in (False, True):
        solution = gf.solve(game, variational=variational)
        assert solution.x == pytest.approx([1, 2])
        assert solution.multipliers["room"] == pytest.approx({"a": 4})


def test_by_default_a_constraint_binds_those_whose_variables_it_reads():
    game = pair(lambda a, b: (a - 3) ** 2, lambda a, b: (b - 2) ** 2)
    game.add_constraint("cap", lambda x: x.all[1], upper=1)
    assert gf.solve(game).multipliers["cap"] == pytest.approx({"b": 2})


@pytest.mark.parametrize(
    ("limits", "value", "price"),
    [({"lower": 2}, 2, 2), ({"upper": 0}, 0, 2), ({"equal": 3}, 3, -4), ({"lower": 2, "upper": 5}, 2, -2)],
)
def test_sign_of_multipliers(limits, value, price):
    game = alone(lambda v: (v - 1) ** 2)
    game.add_constraint("limit", lambda x: x["v"], **limits)
    solution = gf.solve(game)
    assert (solution["v"], solution.multipliers["limit"]["v"]) == pytest.approx((value, price))


@pytest.mark.parametrize("count", [1, 5, 300, 40_000])
def test_family_takes_its_own_effect_on_a_total_into_account(count):
    game = gf.Game()
    game.add_players("firms", count, lower=0, maximize=lambda x: x["firms"] * (count + 1 - x["total"]))
    game.define("total", lambda x: x["firms"].sum())
    solution = gf.solve(game)
    assert solution.success
    assert np.allclose(solution["firms"], 1)
    assert solution.objectives["firms"].shape == (count,)


def test_row_i_binds_member_i():
    game = gf.Game()
    game.add_players("f", 3, 2, minimize=lambda x: ((x["f"] - 2) ** 2).sum(axis=1))
    game.add_constraint("own", lambda x: x["f"].sum(axis=1) + 0.5 * np.roll(x["f"][:, 0], 1), upper=2.5, each="f")
    solution = gf.solve(game, variational=True)
    assert solution["f"] == pytest.approx(np.ones((3, 2)))
    assert solution.multipliers["own"]["f"] == pytest.approx([2, 2, 2])


def test_array_parameters_change_without_a_rebuild():
    calls = []
    game = gf.Game()
    game.add_parameter("target", [[1, 2], [3, 4]])
    game.add_player("v", 4, minimize=lambda x: calls.append(x.all) or ((x["v"] - x["target"].ravel()) ** 2).sum())
    solver = gf.init(game)
    calls.clear()
    assert solver.solve(parameters={"target": [[5, 6], [7, 8]]}).x == pytest.approx([5, 6, 7, 8])
    assert all(isinstance(x, np.ndarray) for x in calls)
    assert gf.solve(game).x == pytest.approx([1, 2, 3, 4])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("differentiator", ["auto", "casadi"])
def test_linear_quadratic_game(form, differentiator):
    game = gf.LinearQuadraticGame(form([[2, 1], [1, 2]]), [-16, -15], {"north": 1, "south": 1}, lower=0)
    game.add_constraint("pipeline", form([[1, 1]]), upper=9)
    solution = gf.solve(game, gf.SLCP(differentiator=differentiator), variational=True)
    assert solution.x == pytest.approx([5, 4])
    assert solution.objectives == pytest.approx({"north": -35, "south": -24})
    assert solution.stats.hessian_evaluations == 1
    sensitivity = gf.sensitivity(solution, "c")
    assert sensitivity.x == pytest.approx(np.array([[-0.5, 0.5], [0.5, -0.5]]))
    assert sensitivity.vjp(objectives={"north": 1}) == pytest.approx(sensitivity.objectives["north"])


def test_linear_quadratic_game_needs_no_differentiator_plugin():
    game = gf.LinearQuadraticGame(np.eye(2), [1, 2], [1, 1])
    assert gf.solve(game, config={"disable": ["ad_casadi", "ad_finite_diff"]}).x == pytest.approx([-1, -2])


def test_linear_quadratic_game_refuses_an_asymmetric_hessian():
    with pytest.raises(gf.GnepError, match=r"'p0'.*symmetric"):
        gf.LinearQuadraticGame([[1, 1], [0, 1]], [0, 0], [2])


def zero(x):
    return 0.0


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g.add_player("north", minimize=zero), "'north'.*already a player"),
        (lambda g: g.define("limit", zero), "'limit'.*already a parameter"),
        (lambda g: g.add_constraint("pipeline", zero, upper=0), "'pipeline' is added twice"),
        (lambda g: g.add_player("p", lower=2, upper=1, minimize=zero), "'p'.*lower = 2 and upper = 1"),
        (lambda g: g.add_constraint("c", zero, lower=2, upper=1), "'c'.*lower = 2 and upper = 1"),
        (lambda g: g.add_player("p", 2, lower=[1, 2, 3], minimize=zero), r"'p': lower has shape \(3,\)"),
        (lambda g: g.add_player("p", lower=np.nan, minimize=zero), "'p': lower contains NaN"),
        (lambda g: g.add_player("p", start="one", minimize=zero), "'p': start must be a number"),
        (lambda g: g.add_player("p"), "'p' needs exactly one"),
        (lambda g: g.add_player("p", minimize=zero, maximize=zero), "'p' needs exactly one"),
        (lambda g: g.add_player("p", minimize=3), "'p'.*must be a function"),
        (lambda g: g.add_player("p", 0, minimize=zero), "'p': size must be a whole number"),
        (lambda g: g.add_players("p", 10**12, minimize=zero), "'p'.*the limit is"),
        (lambda g: g.add_constraint("c", zero), "'c' has no limit"),
        (lambda g: g.add_constraint("c", zero, equal=1, upper=2), "'c': give either"),
        (lambda g: g.add_parameter("q", np.inf), "'q' contains NaN or infinity"),
    ],
)
def test_bad_statement_is_refused_and_leaves_the_game_whole(duopoly, mistake, message):
    with pytest.raises(gf.GnepError, match=message):
        mistake(duopoly)
    assert gf.solve(duopoly, variational=True).x == pytest.approx([5, 4])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g.add_player("p", minimize=lambda x: x["nrth"]), "player 'p'.*'nrth'; did you mean 'north'"),
        (lambda g: g.add_player("p", minimize=lambda x: x[0]), r"player 'p'.*x\.all"),
        (lambda g: g.add_player("p", 2, minimize=lambda x: x["p"]), r"player 'p' returned shape \(2,\)"),
        (lambda g: g.add_players("p", 3, minimize=lambda x: x["p"].sum()), "'p'.*one value a member"),
        (lambda g: g.add_player("p", minimize=lambda x: None), "'p' returned None"),
        (lambda g: g.add_player("p", 2, minimize=lambda x: x["p"] @ np.ones(3)), "'p' raised ValueError"),
        (lambda g: g.add_constraint("c", lambda x: x.all, upper=[1, 2, 3]), r"'c'.*shape \(3,\)"),
        (lambda g: g.add_constraint("c", lambda x: x["north"] <= 1, upper=0), "'c' returned True or False"),
        (lambda g: g.add_constraint("c", zero, upper=0, players="sout"), "'c'.*did you mean 'south'"),
        (lambda g: g.add_constraint("c", zero, upper=0, each="south"), "'c'.*needs a family"),
        (lambda g: (g.define("u", lambda x: x["w"]), g.define("w", lambda x: x["u"])), "'u' -> 'w' -> 'u'"),
    ],
)
def test_bad_function_is_named(duopoly, mistake, message):
    mistake(duopoly)
    with pytest.raises(gf.GnepError, match=message):
        gf.solve(duopoly)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [1, 2, 3]}, r"x0 has shape \(3,\)"),
        ({"x0": {"nort": 1}}, "x0.*did you mean 'north'"),
        ({"x0": np.nan}, "x0 contains NaN"),
        ({"parameters": {"limt": 1}}, "did you mean 'limit'"),
        ({"parameters": {"limit": [1, 2]}}, "'limit' has shape"),
        ({"variational": ["pipe line"]}, "did you mean 'pipeline'"),
        ({"variational": {"north": 0}}, "'north' must be positive"),
        ({"tol": -1}, "tol must be a positive"),
        ({"max_iterations": 1.5}, "max_iterations must be a whole"),
        ({"algorithm": "slpc"}, "did you mean 'slcp'"),
        ({"algorithm": gf.SLCP(lcp="lemky")}, "did you mean 'lemke'"),
        ({"algorithm": gf.SLCP(lcp=("lemke", {"restart": 1}))}, "did you mean 'restarts'"),
    ],
)
def test_bad_argument_is_named(duopoly, arguments, message):
    with pytest.raises(gf.GnepError, match=message):
        gf.init(duopoly, **arguments)


def test_lambda_in_a_loop_gets_a_warning():
    game = gf.Game()
    for name in "ab":
        game.add_player(name, minimize=lambda x: (x[name] - 1) ** 2)  # noqa: B023
    with pytest.warns(gf.GnepWarning, match="player 'a' ignores.*lambda in a loop") as caught:
        assert gf.solve(game).success
    assert caught[0].filename == __file__
