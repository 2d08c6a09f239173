"""Unknowns that everybody takes as given, and plain complementarity problems."""

import numpy as np
import pytest

import gnepfw as gf
from gnepfw.plugin import Derivatives


def competitive(count=3):
    """Firm i has the cost q^2 / (2 slope_i), so it supplies slope_i * price against the demand a - price."""
    game = gf.Game("competitive")
    game.add_parameter("a", 14.0)
    game.add_parameter("slope", np.linspace(1, 3, count))
    game.add_players(
        "firms", count, lower=0, maximize=lambda x: (x["price"] - x["firms"] / (2 * x["slope"])) * x["firms"]
    )
    game.define("supply", lambda x: x["firms"].sum())
    game.add_condition("price", lambda x: x["supply"] - (x["a"] - x["price"]), lower=0)
    return game


def exchange(numeraire):
    """Cobb-Douglas traders who each own one good. Trader 0 spends 30% on good 0 and trader 1 60%, so p1 = 7/6 p0."""
    shares, game = np.array([[0.3, 0.7], [0.6, 0.4]]), gf.Game("exchange")
    game.add_players(
        "traders", 2, 2, lower=1e-9, start=1, maximize=lambda x: (shares * np.log(x["traders"])).sum(axis=1)
    )
    game.add_constraint("budget", lambda x: (x["traders"] - np.eye(2)) @ x["p"], upper=0, each="traders")
    bounds = {"lower": [1, 0], "upper": [1, np.inf]} if numeraire else {"lower": [0, 0]}
    game.add_condition("p", lambda x: 1 - x["traders"].sum(axis=0), start=1, **bounds)
    return game


class OnlyInterfaceOne(gf.Differentiator):
    """Knows nothing of conditions: central differences of each player's Lagrangian."""

    def differentiate(self, model):
        class Differences(Derivatives):
            exact, pricing = False, model.pricing()

            def evaluate(self, z, parameters):
                x, prices = z[: model.size], z[model.size :]

                def lagrangian(at, player):
                    scope = model.scope(at, parameters)
                    felt = self.pricing.felt_by(player) * prices
                    return model.costs(scope)[player] + felt @ self.pricing.violations(model.rows(scope))

                steps = zip(1e-4 * np.eye(model.size), model.owner, strict=True)
                slopes = [(lagrangian(x + h, who) - lagrangian(x - h, who)) / 2e-4 for h, who in steps]
                scope = model.scope(x, parameters)
                return np.concatenate([slopes, -self.pricing.violations(model.rows(scope))]), model.costs(scope)

            def jacobian(self, z, parameters):
                ends = [[self.evaluate(z + s * h, parameters)[0] for s in (1, -1)] for h in 1e-3 * np.eye(len(z))]
                return np.column_stack([(ahead - behind) / 2e-3 for ahead, behind in ends])

        return Differences()


@pytest.mark.parametrize(
    "differentiator", ["casadi", ("casadi", {"graph": "mx"}), "finite_diff", "jax", OnlyInterfaceOne()]
)
@pytest.mark.parametrize("variational", [False, True])
def test_price_takers_with_any_differentiator(differentiator, variational):
    game = competitive()
    game.add_constraint("limit", lambda x: x["firms"][2] + 0 * x["price"], upper=lambda x: x["a"] / 7)
    solution = gf.solve(game, differentiator=differentiator, variational=variational)
    assert (solution["price"], list(solution.objectives)) == (pytest.approx(3), ["firms"])
    assert solution["firms"] == pytest.approx([3, 6, 2])
    assert solution.multipliers["limit"]["firms"][2] == pytest.approx(3 - 2 / 3, rel=1e-5)


@pytest.mark.parametrize("algorithm", ["slcp_plain", "interior", "proximal", gf.SLCP(lcp="lemke"), gf.SLCP(lcp="ipm")])
def test_any_algorithm(algorithm):
    assert gf.solve(competitive(), algorithm)["price"] == pytest.approx(2)


def test_a_large_market_stays_sparse_and_is_verified():
    game = competitive(3000)
    solution = gf.solve(game)
    assert (solution["price"], solution.guarantee) == (pytest.approx(14 / 6001), "global")
    assert gf.verify(game, solution).is_global


def test_verify_keeps_its_derivatives_where_a_large_turnover_leaves_no_profit():
    """The last plant runs where scarcity pays its fixed cost: in the 3 of 600 periods with the most demand."""
    demand, game = np.linspace(20e3, 60e3, 600), gf.Game()
    variables = {"capacity": gf.Variable(lower=0), "output": gf.Variable(600, lower=0)}
    game.add_player(
        "plant", maximize=lambda x: 15 * (x["p"] - 50) @ x["output"] - 1e5 * x["capacity"], variables=variables
    )
    game.add_constraint("running", lambda x: x["output"] - x["capacity"], upper=0)
    game.add_condition("p", lambda x: x["output"] - demand, lower=0, upper=3000, over=600)
    solution = gf.solve(game)
    assert (solution["capacity"], gf.verify(game, solution).is_global) == (pytest.approx(demand[-3]), True)


def test_analysis():
    game = competitive()
    solution = gf.solve(game)
    rates = gf.sensitivity(solution, "a")
    assert (rates["price"], rates["supply"]) == pytest.approx((1 / 7, 6 / 7))
    assert rates.vjp(x={"price": 1.0}) == pytest.approx(1 / 7)
    assert gf.diagnose(solution).strongly_regular
    assert [found["price"] for found in gf.equilibria(game, starts=5)] == pytest.approx([2])
    assert [row["price"] for row in gf.sweep(game, {"a": [7, 21]}).records()] == pytest.approx([1, 3])


def test_verify_tells_a_market_that_does_not_clear_from_a_firm_that_errs():
    game = competitive()
    uncleared = gf.verify(game, {"price": 1, "firms": [1, 2, 3]})
    assert (uncleared.violations, uncleared.better_moves) == ({"condition price": pytest.approx(7)}, {})
    erring = gf.verify(game, {"price": 2, "firms": [3, 3, 6]})
    assert (erring.violations, list(erring.better_moves)) == ({}, ["firms[0]", "firms[1]"])


def test_a_budget_reads_prices_and_binds_only_its_trader():
    solution = gf.solve(exchange(numeraire=True))
    assert solution["p"] == pytest.approx([1, 7 / 6])
    assert gf.verify(exchange(numeraire=True), solution).is_equilibrium


def test_without_a_numeraire_any_scale_will_do_except_none():
    game = exchange(numeraire=False)
    prices = gf.solve(game)["p"]
    assert prices[1] / prices[0] == pytest.approx(7 / 6)
    game.add_parameter("unused", 1)
    with pytest.raises(gf.GnepError, match="only relative prices matter"):
        gf.sensitivity(gf.solve(game), "unused")


def test_prices_that_fall_to_zero_ask_for_a_numeraire():
    def excess_supply(p):
        return np.array([2 - p[1] / p[0], 2 - p[0] / p[1]]) ** 2 + 0.1

    solution = gf.solve_mcp(excess_supply, [1, 2], max_iterations=150)
    assert (solution.success, "numeraire" in solution.message) == (False, True)


@pytest.mark.parametrize("start", [1e-20, 1e-9, 1.0, 50.0])
@pytest.mark.parametrize("function", [lambda z: 1 / z, lambda z: z**-0.5, lambda z: 1 + np.log(z) ** 2])
def test_a_pole_on_the_bound_is_no_solution(function, start):
    assert not gf.solve_mcp(function, [start], max_iterations=60).success


@pytest.mark.parametrize(("function", "start"), [(lambda z: np.exp(-z), 800), (lambda z: np.tanh(z) - 1, 30)])
def test_a_plateau_is_no_solution(function, start):
    assert not gf.solve_mcp(function, [start], lower=None, max_iterations=60).success


@pytest.mark.parametrize(
    ("function", "start", "answer"),
    [
        (lambda z: np.log(z) + 20, [1.0], [np.exp(-20)]),
        (lambda z: 1e8 * z - np.array([1, 2]), [1.0, 1.0], [1e-8, 2e-8]),
        (lambda z: np.array([[2, 1], [1, 2]]) @ z, [1.0, 3.0], [0, 0]),
        (lambda z: np.minimum(z - 1, 0), [5.0], [5]),
    ],
)
def test_answers_that_only_look_like_poles_or_plateaus(function, start, answer):
    solution = gf.solve_mcp(function, start)
    assert (solution.success, solution.x) == (True, pytest.approx(answer, rel=1e-5, abs=1e-14))


def test_verify_accepts_a_logit_share_that_is_zero_to_all_digits():
    game = gf.Game()
    game.add_condition("share", lambda x: np.log(x["share"]) + np.array([1, 80]), over=2, lower=0, start=1)
    assert gf.verify(game, gf.solve(game)).is_equilibrium
    assert not gf.verify(game, [1e-12, 1e-12]).is_equilibrium


def test_a_falling_condition_is_no_saddle():
    solution = gf.solve_mcp(lambda z: 1 - z, [0.9], lower=None)
    assert (solution.x, solution.guarantee) == (pytest.approx([1]), "global")


def test_each_kind_of_bound():
    solution = gf.solve_mcp(lambda z: z - np.array([-5, 0.5, 5, -3]), 0, [0, 0, 0, -np.inf], [1, 1, 1, np.inf])
    assert solution.x == pytest.approx([0, 0.5, 1, -3])
    assert solution.conditions["z"] == pytest.approx([5, 0, -4, 0])


@pytest.mark.parametrize("start", [0, 1, 100])
def test_kojima_and_shindo(start):
    def function(z):
        a, b, c, d = z
        return [
            3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
            2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
            3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
            a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
        ]

    z = gf.solve_mcp(function, np.full(4, start)).x
    assert z == pytest.approx([1, 0, 3, 0], abs=1e-6) or z == pytest.approx([6**0.5 / 2, 0, 0, 0.5], abs=1e-6)


def test_a_condition_that_was_changed_after_the_build_is_noticed():
    data = {"demand": 3.0}
    game = gf.Game()
    game.add_condition("p", lambda x: x["p"] - data["demand"])
    solver = gf.init(game)
    data["demand"] = 4.0
    with pytest.raises(gf.GnepError, match="condition 'p' is no longer the function that was built"):
        solver.solve()


def test_a_checkpoint_knows_its_conditions(tmp_path):
    def market(demand):
        game = gf.Game()
        game.add_parameter("a", 1.0)
        game.add_condition("p", lambda x: x["p"] * x["a"] - demand, lower=0)
        return game

    for _ in range(2):
        assert gf.sweep(market(6), {"a": [2, 3]}, checkpoint=tmp_path / "log")[1]["p"] == pytest.approx(2)
    with pytest.raises(gf.GnepError, match="condition 'p' has changed"):
        gf.sweep(market(7), {"a": [2, 3]}, checkpoint=tmp_path / "log")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.add_condition("c", lambda x: x["firms"]), r"condition 'c' returned shape \(3,\).*over="),
        (lambda g: g.add_condition("c", lambda x: x["price"] >= 1), "condition 'c' returned True or False"),
        (lambda g: g.add_condition("price", lambda x: 0), "already a condition"),
        (lambda g: g.add_constraint("c", lambda x: x["price"], upper=1, players="price"), "unknown player 'price'"),
    ],
)
def test_bad_conditions(change, message):
    game = competitive()
    with pytest.raises(gf.GnepError, match=message):
        change(game), gf.solve(game)


def test_undefined_at_the_start_names_the_condition():
    assert "condition 'z[1]' is NaN" in gf.solve_mcp(lambda z: np.log(z - [0, 9]), [1, 1]).message
