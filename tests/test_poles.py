"""Models that end at a pole, written as their authors would: with no constraint that keeps a flow below capacity."""

import numpy as np
import pytest
from scipy import optimize

import gnepfw as gf
from gnepfw_ad_casadi import Casadi

WORTH, FRICTION = np.array([9.0, 6.0, 4.0]), 0.1


def server(rate=5.0, upper=None):
    """Users value each job, and pay the delay of an M/M/1 queue."""
    game = gf.Game("server")
    game.add_parameter("rate", rate)
    game.define("delay", lambda x: 1 / (x["rate"] - x["jobs"].sum()))
    game.add_players("jobs", 3, lower=0, upper=upper, maximize=lambda x: (WORTH - x["delay"]) * x["jobs"])
    return game


def server_jobs(rate):
    """With the spare rate s, the first-order condition gives each user worth * s**2 - s jobs."""

    def jobs(spare):
        return np.maximum(WORTH * spare**2 - spare, 0)

    return jobs(optimize.brentq(lambda spare: jobs(spare).sum() + spare - rate, 0, rate))


def roads(capacity, free, demand, delay=lambda flow, capacity: flow / (capacity - flow)):
    """Wardrop's conditions on parallel roads, by default with Davidson's delay."""
    game = gf.Game("roads")
    game.add_parameter("demand", demand)
    game.add_condition(
        "flow", lambda x: free * (1 + FRICTION * delay(x["flow"], capacity)) - x["time"], over=len(capacity), lower=0
    )
    game.add_condition("time", lambda x: x["flow"].sum() - x["demand"], lower=0)
    return game


def road_flows(capacity, free, demand):
    def flows(time):
        delay = np.maximum(time / free - 1, 0) / FRICTION
        return capacity * delay / (1 + delay)

    return flows(optimize.brentq(lambda time: flows(time).sum() - demand, 1e-3, 1e6))


def random_roads(seed, count):
    random = np.random.default_rng(seed)
    capacity = random.uniform(500, 4000, count)
    return capacity, random.uniform(5, 40, count), random.uniform(0.5, 0.95) * capacity.sum()


@pytest.mark.parametrize("upper", [None, 4.0])
@pytest.mark.parametrize("rate", [1.0, 5.0, 30.0])
def test_a_queue_stays_below_its_rate(rate, upper):
    solution = gf.solve(server(rate, upper and upper * rate / 5))
    assert solution.success
    assert "pole" not in str(solution)
    assert solution["jobs"] == pytest.approx(server_jobs(rate), abs=1e-6)


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 3), (2, 5), (3, 8), (4, 300)])
def test_traffic_stays_below_capacity(seed, count):
    data = random_roads(seed, count)
    assert gf.solve(roads(*data))["flow"] == pytest.approx(road_flows(*data), abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [{"differentiator": Casadi("mx")}, {"lcp": "lemke"}, {"algorithm": "semismooth"}, {"algorithm": "interior"}],
    ids=str,
)
def test_every_component_keeps_to_the_side_of_the_start(options):
    solution = gf.solve(server(upper=4.0), **options)
    assert solution.success
    assert solution["jobs"] == pytest.approx(server_jobs(5.0), abs=1e-6)


@pytest.mark.parametrize(
    "delay",
    [
        lambda flow, capacity: (1 - flow / capacity) ** -1 - 1,
        lambda flow, capacity: np.reciprocal(1 - flow / capacity) - 1,
        lambda flow, capacity: flow * (capacity - flow) / (capacity - flow) ** 2,
        lambda flow, capacity: flow * (capacity - flow) / ((capacity - flow) * (capacity - flow)),
    ],
)
def test_other_ways_to_write_the_division(delay):
    data = random_roads(2, 5)
    assert gf.solve(roads(*data, delay))["flow"] == pytest.approx(road_flows(*data), abs=1e-3)


@pytest.mark.parametrize("aversion", [2.0, 3.0])
def test_consumption_stays_positive_when_the_power_is_a_parameter(aversion):
    game = gf.Game()
    game.add_parameter("aversion", aversion)
    game.add_player(
        "saving",
        lower=0,
        upper=30,
        maximize=lambda x: (10 - x["saving"]) ** (1 - x["aversion"]) / (1 - x["aversion"]) + 8 * x["saving"],
    )
    assert gf.solve(game)["saving"] == pytest.approx(10 - 8 ** (-1 / aversion))


def test_a_matrix_inverse_has_a_pole_too():
    """Two stations in a loop hold (I - load P)^-1 1 jobs, which is 2 / (1 - load) in all."""
    loop = np.array([[0.3, 0.7], [0.7, 0.3]])
    game = gf.Game()
    game.define("held", lambda x: np.linalg.solve(np.eye(2) - x["load"] * loop, np.ones(2)).sum())
    game.add_player("load", lower=0, upper=2, maximize=lambda x: 50 * x["load"] - x["held"])
    solution = gf.solve(game)
    assert solution["load"] == pytest.approx(0.8)
    assert gf.verify(game, solution).is_equilibrium


def test_a_division_that_makes_no_pole_is_no_wall():
    game = gf.Game()
    game.add_player("v", start=-1.0, minimize=lambda x: (x["v"] - 3) ** 2 + 0.1 * (np.exp(x["v"]) - 1) / x["v"])
    best = optimize.minimize_scalar(lambda v: (v - 3) ** 2 + 0.1 * np.expm1(v) / v, (1, 4))
    solution = gf.solve(game)
    assert solution["v"] == pytest.approx(best.x, abs=1e-6)
    assert "pole" not in solution.message
    assert {row.method for row in solution.history[1:]} == {"newton"}


def test_a_start_on_the_far_side_may_come_back():
    game = server()
    game.add_constraint("stable", lambda x: x["jobs"].sum() - 0.95 * x["rate"], upper=0)
    solution = gf.solve(game, x0=3.0)
    assert solution["jobs"] == pytest.approx(server_jobs(5.0), abs=1e-6)
    assert "pole" not in solution.message


def test_a_point_with_a_negative_delay_is_no_answer_unless_the_start_is_there_too():
    game = gf.Game()
    game.add_player("v", minimize=lambda x: x["v"] ** 2 + 1 / (1 - x["v"]))
    game.add_constraint("demand", lambda x: x["v"], lower=2)
    solution = gf.solve(game)
    assert (solution.status, solution["v"]) == (gf.Status.DIVERGED, pytest.approx(2))
    assert "beyond a pole of the objective of player 'v'" in solution.message
    again = gf.solve(game, x0=solution.x)
    assert (again.success, "pole" in again.message) == (True, False)


def test_a_root_on_the_side_of_the_origin_stands_however_the_start_has_strayed():
    solution = gf.solve_mcp(lambda z: z / (1 - z) - 1 - 2 * z**2, [3.0])
    (root,) = (root.real for root in np.roots([2, -2, 2, -1]) if not root.imag)
    assert (solution.success, solution.x[0]) == (True, pytest.approx(root))


def test_constraints_may_lead_across_a_pole_of_their_own_and_the_report_says_so():
    game = gf.Game()
    game.add_player("v", minimize=lambda x: x["v"] ** 2)
    game.add_constraint("least", lambda x: x["v"], lower=2)
    game.add_constraint("ratio", lambda x: x["v"] / (x["v"] - 1), upper=1.5)
    solution = gf.solve(game)
    assert (solution.success, solution["v"]) == (True, pytest.approx(3))
    assert "a pole of constraint 'ratio' lies between" in " ".join(str(solution).split())


def test_a_warm_start_that_a_parameter_has_left_beyond_a_pole(tmp_path):
    game, expected = server(upper=4.0), pytest.approx(server_jobs(2.0), abs=1e-6)
    solver = gf.init(game)
    first = solver.solve()
    first.save(tmp_path / "first.json")
    assert solver.solve(parameters={"rate": 2.0})["jobs"] == expected
    assert solver.solve(x0=first)["jobs"] == expected
    assert gf.solve(game, x0=gf.Solution.load(tmp_path / "first.json"), parameters={"rate": 2.0})["jobs"] == expected
    assert gf.sweep(game, {"rate": [5.0, 2.0]})[1]["jobs"] == expected


def test_a_warm_start_keeps_its_branch_where_a_divisor_turns_without_a_pole():
    game = gf.Game()
    game.add_parameter("shift", 0.5)
    game.define("gap", lambda x: x["v"] - x["shift"])
    game.add_player("v", start=-2.0, minimize=lambda x: (x["v"] ** 2 - 1) ** 2 + 0.01 * np.sin(x["gap"]) / x["gap"])
    right = gf.solve(game, x0=2.0)
    assert gf.solve(game, x0=right, parameters={"shift": 1.5})["v"] == pytest.approx(1, abs=0.01)


def test_a_sweep_comes_back_from_an_overload():
    capacity, free, demand = random_roads(0, 2)
    swept = gf.sweep(roads(capacity, free, demand), {"demand": [1.5 * capacity.sum(), demand]})
    assert not swept[0].success
    assert swept[1]["flow"] == pytest.approx(road_flows(capacity, free, demand), abs=1e-3)


def test_a_design_does_not_buy_a_negative_delay():
    """One user with a fixed load of 3. Rate + 4 / (rate - 3) is least at 5, and has no floor below 3."""
    game = gf.Game()
    game.add_parameter("rate", 8.0)
    game.define("delay", lambda x: 1 / (x["rate"] - x["jobs"]))
    game.add_player("jobs", lower=0, minimize=lambda x: x["jobs"] * x["delay"])
    game.add_constraint("load", lambda x: x["jobs"], equal=3)
    best = gf.design(game, {"rate": (1, 10)}, minimize=lambda x: x["rate"] + 4 * x["delay"])
    assert best.success
    assert best.parameters["rate"] == pytest.approx(5, abs=1e-3)


def test_verify_counts_no_move_beyond_a_pole():
    verdict = gf.verify(server(), server_jobs(5.0))
    assert verdict.is_equilibrium
    assert "beyond a pole" in verdict.message
    assert not gf.verify(server(), 0.9 * server_jobs(5.0)).is_equilibrium


def test_verify_refutes_a_point_from_which_a_player_can_reach_the_pole():
    verdict = gf.verify(server(rate=30.0, upper=12.0), [12.0] * 3)
    assert verdict.better_moves["jobs[0]"] == pytest.approx(6.0, abs=0.1)


def test_verify_warns_of_a_point_so_far_beyond_the_pole_that_nobody_can():
    assert "But a pole of the objective" in gf.verify(server(rate=9.0, upper=5.4), [5.4] * 3).message


def two_wells():
    game = gf.Game()
    game.add_player("v", start=-1.0, minimize=lambda x: (x["v"] - 1) ** 2 + 1 / x["v"] ** 2)
    return game, np.sort([root.real for root in np.roots([1, -1, 0, 0, -1]) if not root.imag])


def test_both_sides_count_where_the_cost_keeps_its_sign():
    game, (worse, better) = two_wells()
    assert gf.solve(game)["v"] == pytest.approx(worse)
    verdict = gf.verify(game, [worse])
    assert verdict.better_moves["v"] == pytest.approx(better, abs=1e-4)
    assert "crosses a pole" in verdict.message
    assert "crosses a pole" not in gf.verify(game, [better + 1]).message
    assert [found["v"] for found in gf.equilibria(game, starts=20)] == pytest.approx([better])


def test_the_search_for_others_ends_at_the_pole():
    data = random_roads(1, 3)
    (only,) = gf.equilibria(roads(*data), starts=20)
    assert only["flow"] == pytest.approx(road_flows(*data), abs=1e-3)
