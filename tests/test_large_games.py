import numpy as np
import pytest
from planted import from_problem, kkt_error
from scipy import optimize

import gnepfw as gf
from gnepfw.library._scalable import SEPARATION, network_data


def nonzeros(solution):
    return solution._origin.system.linearize(solution._origin.point).M.nnz


@pytest.mark.parametrize(
    ("name", "size", "options"),
    [("cournot", 40, {}), ("network", 200, {}), ("vehicles", 2, {"steps": 30}), ("dense_lq", 60, {})],
)
@pytest.mark.parametrize("variational", [False, True])
def test_scalable_game_passes_the_outside_check(name, size, options, variational):
    game = gf.library.get(name, size, **options)
    solution = gf.solve(game, variational=variational)
    assert solution.success
    assert kkt_error(from_problem(game), solution.x) < 1e-6


def test_cournot_market_of_100_000_firms_matches_a_scalar_root():
    size = 100_000
    solution = gf.solve(gf.library.get("cournot", size))
    unit_cost, slope, capacity = np.random.default_rng(0).uniform((1, 1, 1), (12, 5, 4), (size, 3)).T

    def output(total):
        price = 10 * (total / size) ** (-1 / 1.1)
        return np.clip((price - unit_cost) / (slope + price / (1.1 * total)), 0, capacity)

    total = optimize.brentq(lambda total: output(total).sum() - total, 1, 10 * size, xtol=1e-10)
    assert (solution.success, solution.second_order) == (True, True)
    assert np.abs(solution.x - output(total)).max() < 1e-7
    assert len(str(solution).splitlines()) < 50


def test_network_market_stays_sparse_and_meets_its_kkt_conditions():
    data = network_data(20_000)
    solution = gf.solve(gf.library.get("network", 20_000), variational=True)
    assert nonzeros(solution) < 20 * 20_000
    sales, tolls = solution["firms"], solution.multipliers["lines"]["firms"][0]
    loss = data.unit_cost + (data.cost_slope + data.price_slope) * sales - solution["price"][data.market]
    loss += solution.multipliers["plant"]["firms"][:, None] + (data.over_lines.T @ tolls).reshape(sales.shape)
    assert np.abs(np.minimum(sales, loss)).max() < 1e-7
    assert np.abs(tolls).max() > 0.1
    assert np.abs(solution["flow"] - np.clip(solution["flow"] + tolls, -data.line_limit, data.line_limit)).max() < 1e-7


def test_receding_horizon_keeps_the_vehicles_apart():
    solver = gf.init(gf.library.get("vehicles"), variational=True)
    solution, closest = solver.solve(), np.inf
    for _ in range(25):
        state = solution["vehicles"][:, :4]
        solution = solver.solve(parameters={"state": state})
        assert solution.success
        closest = min(closest, *(np.linalg.norm(state[i, :2] - state[j, :2]) for i in range(4) for j in range(i)))
    assert closest == pytest.approx(SEPARATION, abs=1e-6)


def test_densely_coupled_family():
    size, random = 400, np.random.default_rng(0)
    A, b = np.eye(size) + random.normal(size=(size, size)) / size, random.normal(size=size)
    game = gf.Game()
    game.add_players("f", size, minimize=lambda x: x["f"] * (A @ x["f"] - b))
    assert gf.solve(game).x == pytest.approx(np.linalg.solve(A + np.diag(A.diagonal()), b))


def test_many_single_players_with_a_total_written_as_a_loop():
    game, names = gf.Game(), [f"p{i}" for i in range(400)]
    game.define("total", lambda x: sum(x[name] for name in names))
    for name in names:
        game.add_player(name, lower=0, maximize=lambda x, name=name: x[name] * (401 - x["total"]))
    solution = gf.solve(game)
    assert np.allclose(solution.x, 1)
    assert nonzeros(solution) < 5 * 400


def test_far_too_many_multipliers_are_refused_with_the_remedy():
    game = gf.Game()
    game.add_players("f", 20_000, minimize=lambda x: x["f"] ** 2)
    game.add_constraint("share", lambda x: x["f"] - x["f"].sum(), upper=1)
    with pytest.raises(gf.GnepError, match=r"'share'.*each="):
        gf.solve(game)


def test_dense_solver_refuses_a_large_game_at_once():
    with pytest.raises(gf.GnepError, match=r"'lemke'.*'ipm'"):
        gf.init(gf.library.get("cournot", 200_000), gf.SLCP(lcp="lemke"))


def test_portfolios_with_dense_risk_and_a_shared_market_impact():
    random, accounts, assets = np.random.default_rng(3), 12, 110
    loadings = random.normal(0, 0.05, (assets, 5))
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.09, assets))
    mean, wealth = random.normal(0.06, 0.03, assets), random.uniform(10, 500, accounts)

    def utility(x):
        held = x["held"]
        return held @ mean - 2 / wealth * ((held @ risk) * held).sum(1) - 5e-4 * held @ held.sum(0)

    game = gf.Game()
    game.add_players("held", accounts, assets, lower=0, maximize=utility)
    game.add_constraint("budget", lambda x: x["held"].sum(1), equal=wealth, each="held")
    held = gf.solve(game)["held"]
    marginal = mean - 4 / wealth[:, None] * (held @ risk) - 5e-4 * (held + held.sum(0))
    assert held.sum(1) == pytest.approx(wealth)
    assert np.minimum(held, marginal.max(1, keepdims=True) - marginal) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(("limit", "status"), [(0.6, "solved"), (0.01, "infeasible")])
def test_a_long_simulation_with_limits_on_its_states(limit, status):
    """After one step, the first state is at least 0.9 - 0.4."""
    steps, targets = 80, np.array([[2.0], [-1.0]])

    def states(x):
        state, path = np.ones(2), []
        for push in x["u"].T:
            path.append(state := np.array([[0.8, 0.1], [-0.1, 0.8]]) @ state + 0.4 * push)
        return np.stack(path, axis=1)

    game = gf.Game()
    game.define("state", states)
    game.add_players("u", 2, steps, -1, 1, minimize=lambda x: ((x["state"] - targets) ** 2 + x["u"] ** 2).sum(1))
    game.add_constraint("box", lambda x: x["state"], -limit, limit)
    solution = gf.solve(game, variational=True)
    assert solution.status == gf.Status(status)
    assert not solution.success or kkt_error(from_problem(game), solution.x) < 1e-5
