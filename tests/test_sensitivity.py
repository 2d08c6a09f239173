import numpy as np
import pytest
from helpers import alone

import gnepfw as gf


@pytest.mark.parametrize("differentiator", ["casadi", "finite_diff"])
def test_closed_form(duopoly, differentiator):
    """north = (L + 1) / 2 and its profit is north (16 - L); the price is (31 - 3 L) / 2."""
    result = gf.sensitivity(gf.solve(duopoly, gf.SLCP(differentiator=differentiator), variational=True), "limit")
    assert result.differentiable
    assert (*result.x, result["north"]) == pytest.approx([0.5, 0.5, 0.5], abs=1e-4)
    assert result.multipliers["pipeline"] == pytest.approx({"north": -1.5, "south": -1.5}, abs=1e-4)
    assert result.objectives == pytest.approx({"north": -1.5, "south": -1.0}, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "size", "parameter"),
    [
        ("A1", None, "capacity"),
        ("A9a", None, "required_rate"),
        ("A10a", None, "technology"),
        ("A16b", None, "capacity"),
        ("cournot", 5000, "demand"),
        ("network", 1000, "demand"),
    ],
)
def test_against_finite_differences(name, size, parameter):
    solver = gf.init(gf.library.get(name, size), variational=True, tol=1e-10)
    solution = solver.solve()
    result = gf.sensitivity(solution, parameter)
    ahead, behind = (solver.solve(parameters={parameter: solution[parameter] + h}) for h in (1e-6, -1e-6))
    assert result.x == pytest.approx((ahead.x - behind.x) / 2e-6, abs=2e-4)
    for player, slope in result.objectives.items():
        assert slope == pytest.approx((ahead.objectives[player] - behind.objectives[player]) / 2e-6, abs=1e-3)
    weights = np.cos(np.arange(len(solution.x)))
    assert result.vjp(weights) == pytest.approx(weights @ result.x)


def test_vector_jacobian_product_for_an_array_parameter():
    game = gf.Game()
    game.add_parameter("cost", [[1.0, 2], [2, 1], [3, 3]])
    game.add_players(
        "f", 3, 2, lower=0, maximize=lambda x: (x["f"] * (20 - x["f"].sum(axis=0) - x["cost"])).sum(axis=1)
    )
    game.add_constraint("cap", lambda x: (x["f"] ** 2).sum(axis=0), upper=[30, 900])
    result = gf.sensitivity(gf.solve(game, variational={"f": [1, 2, 3]}), "cost")
    assert (result.x.shape, result["f"].shape, result.objectives["f"].shape) == ((6, 3, 2), (3, 2, 3, 2), (3, 3, 2))
    assert result["f"][:, 1, :, 1] == pytest.approx(0.25 - np.eye(3))
    weights = np.arange(6.0).reshape(3, 2)
    expected = np.tensordot(weights, result["f"] + result.multipliers["cap"]["f"]) + result.objectives["f"].sum(axis=0)
    assert result.vjp({"f": weights}, {"f": 1}, {"cap": {"f": weights}}) == pytest.approx(expected)


def test_kink_gives_directional_derivatives(duopoly):
    result = gf.sensitivity(gf.solve(duopoly, variational=True, parameters={"limit": 31 / 3}), "limit")
    assert not result.differentiable
    assert result.x == pytest.approx([0, 0], abs=1e-9)
    assert result.along(-1).x == pytest.approx([-0.5, -0.5])
    assert "limit falling" in str(result)
    with pytest.raises(gf.GnepError, match="kink"):
        result.vjp([1, 1])


@pytest.mark.parametrize("limit", [9, 31 / 3])
def test_continuum_gives_no_number(duopoly, limit):
    with pytest.raises(gf.GnepError, match="not isolated"):
        gf.sensitivity(gf.solve(duopoly, parameters={"limit": limit}), "limit")


def test_redundant_constraint_leaves_decisions_differentiable_but_not_prices(duopoly):
    duopoly.add_constraint("again", lambda x: 2 * (x["total"] - x["limit"]), upper=0)
    result = gf.sensitivity(gf.solve(duopoly, variational=True), "limit")
    assert (list(result.x), result.multipliers) == (pytest.approx([0.5, 0.5]), None)


def test_parameter_that_separates_two_binding_constraints_gives_no_number(duopoly):
    duopoly.add_constraint("fixed", lambda x: x["total"], upper=9)
    with pytest.raises(gf.GnepError, match="no derivative"):
        _ = gf.sensitivity(gf.solve(duopoly, variational=True), "limit").x


def test_bad_input(duopoly):
    with pytest.raises(gf.GnepError, match="did you mean 'limit'"):
        gf.sensitivity(gf.solve(duopoly), "limits")
    with pytest.raises(gf.GnepError, match="only a solved game"):
        gf.sensitivity(gf.solve(alone(np.log)), "limit")


@pytest.mark.parametrize("count", [100, 1000, 30_000])
def test_firms_just_outside_a_large_market_do_not_respond(count):
    game, cost = gf.Game(), np.linspace(1, 3, count)
    game.add_parameter("a", 20)
    game.add_players("f", count, lower=0, maximize=lambda x: x["f"] * (x["a"] - x["f"].sum() - cost))
    solution = gf.solve(game)
    result, active = gf.sensitivity(solution, "a"), solution.x > 0
    assert result.differentiable
    assert np.allclose(result.x, active / (active.sum() + 1), rtol=1e-6)


def test_kink_in_the_parameter_itself():
    game = gf.Game()
    game.add_parameter("p", 1)
    game.add_player("v", minimize=lambda x: (x["v"] - np.maximum(x["p"], 1)) ** 2)
    result = gf.sensitivity(gf.solve(game), "p")
    assert (result.differentiable, *result.x, *result.along(-1).x) == (False, pytest.approx(1), 0)


def moved_by_p(cost):
    game = gf.Game()
    game.add_parameter("p", 0.0)
    game.add_player("v", minimize=lambda x: cost(x["v"], x["p"]))
    return gf.sensitivity(gf.solve(game), "p")


@pytest.mark.parametrize("kink", [0.0, 0.7])
def test_curvature_that_jumps_at_the_solution_gives_one_sided_rates(kink):
    response = moved_by_p(lambda v, p: (v - kink - p) ** 2 + 4 * np.maximum(v - kink, 0) ** 2)
    assert not response.differentiable
    assert (response.along(1).x[0], response.along(-1).x[0]) == pytest.approx((1 / 5, -1))


def test_kink_elsewhere_leaves_the_derivative():
    response = moved_by_p(lambda v, p: (v - p) ** 2 + 4 * np.maximum(v - 1, 0) ** 2)
    assert (response.differentiable, response.x[0]) == (True, pytest.approx(1))


def test_slope_that_jumps_at_the_solution_is_refused():
    with pytest.raises(gf.GnepError, match="kink in the optimality of v"):
        moved_by_p(lambda v, p: (v - p) ** 2 + abs(v))
