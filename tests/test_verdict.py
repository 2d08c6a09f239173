"""Right answers that derivatives make hard to accept, wrong ones that they make easy to, and how much is known."""

import pickle

import numpy as np
import pytest
from helpers import DATA, alone, pair
from scipy import optimize

import gnepfw as gf
from gnepfw_ad_casadi import Casadi

pytestmark = pytest.mark.filterwarnings("ignore:the objective of player")  # flat costs look idle
AS_IT_STANDS = gf.SLCP(safeguards=False)


def test_state_outside_the_cost_is_accepted_promptly():
    def drift(x):
        push, speed, place = x["v"].reshape(3, 15)
        return np.array([np.diff(speed, prepend=1) - np.sin(push), np.diff(place, prepend=0) - np.cos(speed)])

    game = alone(lambda v: (v[:15] ** 2).sum() + ((v[15:30] - 1.2) ** 2).sum(), 45, start=np.repeat([0, 1, 0], 15))
    game.add_constraint("drift", drift, equal=0)
    solution = gf.solve(game)
    direct = optimize.minimize(lambda u: u @ u + ((np.cumsum(np.sin(u)) - 0.2) ** 2).sum(), np.zeros(15), tol=1e-10)
    assert (solution.guarantee, solution.stats.iterations < 8) == ("local", True)
    assert solution.x[:15] == pytest.approx(direct.x, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_degenerate_transport_problem(seed):
    random = np.random.default_rng(seed)
    cost, supply = random.integers(1, 3, (5, 5)).astype(float), random.integers(1, 4, 5).astype(float)
    sums = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    totals = np.r_[supply, random.permutation(supply)]
    game = alone(lambda v: cost.ravel() @ v, 25, lower=0)
    game.add_constraint("totals", lambda x: sums @ x["v"], equal=totals)
    solution = gf.solve(game)
    assert solution.guarantee == "global"
    assert solution.objectives["v"] == pytest.approx(optimize.linprog(cost.ravel(), A_eq=sums, b_eq=totals).fun)


@pytest.mark.parametrize("differentiator", ["casadi", "finite_diff"])
@pytest.mark.parametrize(
    ("cost", "x0"),
    [
        (lambda v: np.maximum(v - 1, 0) ** 2, -3),
        (lambda v: 7 + np.maximum(abs(v) - 2, 0) ** 3, 0.5),
        (lambda v: 1 + v**6, 0),
        (lambda v: np.cosh(v) - v**2 / 2, 0),
        (lambda v: 0 * v, 4),
    ],
)
def test_floor_that_is_really_flat_is_a_minimum(cost, x0, differentiator):
    solution = gf.solve(alone(cost), gf.SLCP(differentiator=differentiator), x0=x0)
    assert (solution.success, solution["v"]) == (True, x0)


@pytest.mark.parametrize("differentiator", ["casadi", "finite_diff"])
@pytest.mark.parametrize(
    ("cost", "x0"),
    [
        (lambda v: -np.tanh(v), 40),
        (lambda v: 1 - np.tanh(v), 40),
        (lambda v: np.exp(-v), 800),
        (lambda v: np.logaddexp(0, -v), 900),
        (lambda v: -1 / (1 + np.exp(v)), -800),
        (lambda v: -(v**2) / (1 + v**2), 1e20),
    ],
)
def test_tail_that_is_flat_to_rounding_is_not(cost, x0, differentiator):
    solution = gf.solve(alone(cost), gf.SLCP(differentiator=differentiator, safeguards=False), x0=x0)
    assert (solution.status, solution.guarantee) == (gf.Status.DIVERGED, None)
    assert "player 'v' is on a plateau" in solution.message


@pytest.mark.parametrize("x0", [0, 40, 1e12])
@pytest.mark.parametrize(
    "cost",
    [
        lambda v: -np.tanh(v),
        lambda v: -np.tanh(v) + np.maximum(-v, 0) ** 2,
        lambda v: 1 - np.tanh(v) + np.maximum(-v, 0) ** 2,
    ],
)
def test_safeguards_find_no_minimum_far_along_a_tail_or_before_a_wall(cost, x0):
    assert not gf.solve(alone(cost), gf.SLCP(restarts=1), x0=x0).success


@pytest.mark.parametrize("x0", [40, 1e12])
@pytest.mark.parametrize("cost", [lambda v: np.where(v > 5, 0.0, 1.0 + v**2), lambda v: 7 + np.maximum(1 - v, 0) ** 2])
def test_floor_far_from_its_jump_or_kink_is_a_minimum(cost, x0):
    assert gf.solve(alone(cost), AS_IT_STANDS, x0=x0)["v"] == x0


def test_saddle_is_left_on_its_other_side_if_the_first_has_no_minimum():
    """Beale's function, whose minimum is at (3, 0.5). From (1, 1) Newton's method goes to the saddle at (0, 1)."""
    beale = alone(lambda v: (([1.5, 2.25, 2.625] - v[0] * (1 - v[1] ** np.arange(1, 4))) ** 2).sum(), 2)
    assert gf.solve(beale, x0=1).x == pytest.approx([3, 0.5])


def test_tail_is_followed_to_its_bound_and_seen_past_one():
    assert gf.solve(alone(lambda v: -np.tanh(v), upper=100), x0=40)["v"] == pytest.approx(100)
    assert gf.solve(alone(lambda v: np.exp(-v), upper=1000), x0=1000).success
    assert not gf.solve(alone(lambda v: -np.tanh(v), lower=25), AS_IT_STANDS, x0=30).success


@pytest.mark.parametrize("x0", [60, 900, 1e20])
def test_logit_prices_come_back_from_where_demand_has_vanished(x0):
    game = gf.Game()
    game.add_players("p", 2, lower=0, maximize=lambda x: x["p"] * np.exp(-x["p"]) / (1 + np.exp(-x["p"]).sum()))
    price = optimize.brentq(lambda p: p * (1 - 1 / (np.exp(p) + 2)) - 1, 1, 3)
    assert gf.solve(game, x0=x0).x == pytest.approx([price] * 2)


def test_inflection_is_passed_on_the_way_to_the_minimum():
    solution = gf.solve(alone(lambda v: v**4 / 4 - v**3), x0=-1)  # slope v^2 (v - 3)
    assert (solution.success, solution["v"]) == (True, pytest.approx(3))


def test_one_inflection_among_thousands_of_flat_minima():
    game, powers = gf.Game(), np.where(np.arange(3000) == 2345, 3, 4)
    game.add_players("f", 3000, lower=-1, upper=1, minimize=lambda x: x["f"] ** powers)
    solution = gf.solve(game, AS_IT_STANDS)
    assert (solution.status, "'f[2345]'" in solution.message) == (gf.Status.SADDLE, True)


def test_shallow_saddle_of_a_large_constrained_player():
    weights = np.r_[1, np.full(198, 2), 0.99]
    game = alone(lambda v: weights @ v**2, 200)
    game.add_constraint("sphere", lambda x: x["v"] @ x["v"], equal=1)
    assert gf.solve(game, x0=np.eye(200)[0]).objectives["v"] == pytest.approx(0.99)


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e-6])
def test_tiny_units(unit):
    assert gf.solve(alone(lambda v: -v, lower=0, upper=unit))["v"] == unit
    assert gf.solve(alone(lambda v: (v - unit) ** 2))["v"] == pytest.approx(unit, rel=1e-6, abs=0)


@pytest.mark.parametrize("curved", [0, 1])
@pytest.mark.parametrize(("before", "after"), [(20, 40), (20, 20.01), (-5, 20)])
def test_data_that_changes_after_the_build_is_noticed(before, after, curved):
    data, game = {"demand": before}, gf.Game()
    game.add_players(
        "q", 3, lower=0, maximize=lambda x: x["q"] * (data["demand"] - x["q"].sum() - curved * x["q"] ** 2)
    )
    solver = gf.init(game)
    assert solver.solve().success
    data["demand"] = after  # from -5, the profits at the old answer stay zero
    with pytest.raises(gf.GnepError, match="player 'q' is no longer the function that was built"):
        solver.solve()


def test_slope_that_is_wrong_only_near_the_answer_is_noticed():
    class Biased(gf.Differentiator):
        def differentiate(self, model):
            derivatives = Casadi().differentiate(model)
            evaluate = derivatives.evaluate
            derivatives.evaluate = lambda z, p: (evaluate(z, p)[0] + 0.01 * (z > 3), evaluate(z, p)[1])
            return derivatives

    solution = gf.solve(alone(lambda v: np.cosh(v - 5)), gf.SLCP(differentiator=Biased()))
    assert (solution.status, "slope" in solution.message) == (gf.Status.PLUGIN_ERROR, True)


def test_guarantee_tells_a_market_from_a_contest(duopoly):
    contest = pair(lambda a, b: a - 4 * a / (a + b), lambda a, b: b - 4 * b / (a + b), lower=0.01)
    market, contest = gf.solve(duopoly), gf.solve(contest)
    assert (market.guarantee, contest.guarantee) == ("global", "local")
    assert ("A global equilibrium" in str(market), "A local equilibrium" in str(contest)) == (True, True)
    assert gf.solve(duopoly, max_iterations=0).guarantee is None


@pytest.mark.parametrize("bend", [1.0, 1e-10])
def test_concave_player_on_a_bound_is_only_local(bend):
    assert gf.solve(alone(lambda v: v - bend * v**2, lower=0)).guarantee == "local"


def test_cost_that_is_convex_along_its_equalities_is_global():
    game = alone(lambda v: -v[0] * v[1], 2)
    game.add_constraint("demand", lambda x: x["v"].sum(), equal=10)
    assert gf.solve(game).guarantee == "global"


def test_more_flat_players_than_can_be_tried_is_only_stationary():
    game = gf.Game()
    game.add_players("f", 100_000, minimize=lambda x: x["f"] ** 4)
    solution = gf.solve(game)
    assert (solution.guarantee, solution.second_order) == ("stationary", None)
    assert "100,000 players" in str(solution)


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_guarantee_is_saved(duopoly, tmp_path, kind):
    for solution in (gf.solve(duopoly), gf.solve(alone(np.cosh)), gf.solve(duopoly, max_iterations=0)):
        solution.save(tmp_path / f"saved.{kind}")
        assert gf.Solution.load(tmp_path / f"saved.{kind}").guarantee == solution.guarantee
        assert pickle.loads(pickle.dumps(solution)).guarantee == solution.guarantee
    assert gf.Solution.load(DATA / "format1" / f"solution.{kind}").guarantee == "stationary"
