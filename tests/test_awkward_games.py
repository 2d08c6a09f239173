"""Games that are legal but degenerate or badly scaled, and must simply work."""

import numpy as np
import pytest
from helpers import alone, pair
from planted import kkt_error, planted_game
from safeguards import power_control
from scipy import optimize
from stress import ACCEPTED_ERROR, families, verdict

import gnepfw as gf

every_solver = pytest.mark.parametrize("lcp", ["auto", "lemke", "fb_lm", "ipm"])


def solved(game, lcp="auto", **options):
    solution = gf.solve(game, gf.SLCP(lcp=lcp), **options)
    assert solution.success, solution.message
    return solution


@every_solver
def test_fixed_variable(lcp):
    game = alone(lambda v: (v[0] - v[1]) ** 2 + v[0] ** 4, 2, lower=[2, -np.inf], upper=[2, np.inf])
    assert solved(game, lcp).x == pytest.approx([2, 2])


@every_solver
def test_constraint_stated_twice(lcp):
    game = alone(lambda v: (v - 2) ** 2)
    for name in ("once", "twice"):
        game.add_constraint(name, lambda x: x["v"], upper=1)
    solution = solved(game, lcp)
    assert solution["v"] == pytest.approx(1)
    assert solution.multipliers["once"]["v"] + solution.multipliers["twice"]["v"] == pytest.approx(2)


@every_solver
def test_redundant_equality(lcp):
    game = alone(lambda v: np.exp(v).sum(), 2)
    game.add_constraint("sum", lambda x: x["v"].sum() * np.array([1, 2]), equal=[1, 2])
    assert solved(game, lcp).x == pytest.approx([0.5, 0.5])


@every_solver
def test_shared_equality(lcp):
    game = pair(lambda a, b: (a - 1) ** 2, lambda a, b: (b - 3) ** 2)
    game.add_constraint("sum", lambda x: x["a"] + x["b"], equal=2)
    assert solved(game, lcp).x.sum() == pytest.approx(2)
    assert solved(game, lcp, variational=True).x == pytest.approx([0, 2], abs=1e-8)


@every_solver
def test_variable_that_appears_nowhere(lcp):
    assert solved(alone(lambda v: np.cosh(v[0] - 1), 2), lcp, x0=3).x == pytest.approx([1, 3])


@every_solver
def test_no_constraints_at_all(lcp):
    assert solved(pair(lambda a, b: (a - b) ** 2, lambda a, b: (b - 2) ** 2), lcp).x == pytest.approx([2, 2])


@every_solver
def test_entropy_started_on_its_bound(lcp):
    assert solved(alone(lambda v: v * np.log(v), lower=0), lcp, x0=0)["v"] == pytest.approx(np.exp(-1))


@every_solver
def test_newton_step_leaves_the_domain(lcp):
    assert solved(alone(lambda v: v - np.log(v)), lcp, x0=10)["v"] == pytest.approx(1)


def test_root_whose_slope_is_infinite_at_the_start():
    assert solved(alone(lambda v: v - 4 * np.sqrt(v), lower=0))["v"] == pytest.approx(4)


def test_solution_on_a_bound_with_infinite_curvature():
    assert solved(alone(lambda v: v + v**1.5, lower=0), x0=5)["v"] == 0


def test_integer_and_list_inputs():
    game = gf.Game()
    game.add_parameter("target", [1, 5])
    game.add_player("v", 2, [0, 0], [3, 3], [1, 1], lambda x: sum((x["v"] - x["target"]) ** 2))
    game.add_constraint("rows", lambda x: [x["v"][0], 2 * x["v"][1], 1], upper=[9, 4, 2])
    assert solved(game, x0=[0, 1]).x == pytest.approx([1, 2])


@pytest.mark.parametrize("scale", [1e-14, 1e-8, 1e8, 1e12])
def test_scale_of_one_players_cost_does_not_matter(scale):
    game = pair(lambda a, b: scale * (np.exp(a) - 3.3 * a * b), lambda a, b: (b - 1.1) ** 2 + a * b / 100)
    a, b = solved(game).x
    assert (np.exp(a), b) == pytest.approx((3.3 * b, 1.1 - a / 200), rel=1e-6)


def test_tiny_constraint_is_enforced():
    game = alone(lambda v: (v - 2) ** 2)
    game.add_constraint("tiny", lambda x: 1e-10 * (x["v"] ** 2 - 1), upper=0)
    assert solved(game, x0=2)["v"] == pytest.approx(1)


def test_flat_minimum_is_located_closely():
    assert solved(alone(lambda v: (v - 1) ** 4), x0=3)["v"] == pytest.approx(1, abs=1e-4)


def test_infeasible_linearization():
    game = alone(lambda v: (v - 0.1) ** 2)
    game.add_constraint("outside", lambda x: x["v"] ** 2, lower=1)
    assert abs(solved(game)["v"]) == pytest.approx(1)


def test_linear_costs():
    game = alone(lambda v: v @ [-1, -2], 2, lower=0)
    game.add_constraint("rows", lambda x: np.array([[1, 1], [1, 3]]) @ x["v"], upper=[4, 6])
    assert solved(game).x == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("cost", "lower", "upper", "minima"),
    [
        (lambda v: -(v**2), -1, 2, [-1, 2]),
        (lambda v: -(v**2), 0, 2, [2]),
        (lambda v: v**3, -1, 1, [-1]),
        (lambda v: -(v**4), -1, 1, [-1, 1]),
        (lambda v: np.cos(v), -4, 4, [-np.pi, np.pi]),
    ],
)
def test_start_at_a_stationary_point_that_is_no_minimum(cost, lower, upper, minima):
    solution = solved(alone(cost, lower=lower, upper=upper), x0=0)
    assert min(abs(solution["v"] - minimum) for minimum in minima) < 1e-6


def test_maximum_on_a_constraint_is_left():
    game = alone(lambda v: v[0], 2)
    game.add_constraint("circle", lambda x: x["v"] @ x["v"], equal=1)
    assert solved(game, x0=[1, 0]).x == pytest.approx([-1, 0], abs=1e-6)


def test_negative_curvature_across_a_constraint_is_no_saddle():
    game = alone(lambda v: -v[0] * v[1], 2)
    game.add_constraint("sum", lambda x: x["v"].sum(), upper=2)
    solution = solved(game, x0=[1.5, 1])
    assert (list(solution.x), solution.second_order) == (pytest.approx([1, 1]), True)


def test_hock_schittkowski_71():
    game = alone(lambda v: v[0] * v[3] * v[:3].sum() + v[2], 4, lower=1, upper=5, start=[1, 5, 5, 1])
    game.add_constraint("product", lambda x: np.prod(x["v"]), lower=25)
    game.add_constraint("sphere", lambda x: x["v"] @ x["v"], equal=40)
    assert solved(game).objectives["v"] == pytest.approx(17.0140173)


def test_rosenbrock():
    game = alone(lambda v: np.sum(100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[:-1]) ** 2), 2)
    assert solved(game, x0=[-1.2, 1]).x == pytest.approx([1, 1])


@pytest.mark.parametrize("family", families())
def test_slice_of_the_stress_benchmark(family):
    cases = families()[family]
    assert {verdict(case)[0] for case in cases[:: max(1, len(cases) // 15)]} == {"solved"}


def test_safeguards_are_recorded_and_repeatable():
    cases = families()["Planted player-convex games"][:60]
    case = next(c for c in cases if any(row.method.startswith("restart") for row in c()[0].history))
    first, again = case()[0], case()[0]
    assert first.history == again.history
    assert np.array_equal(first.x, again.x)


@pytest.mark.parametrize("x0", [0.7, 0.71, 3])
def test_newton_is_not_lured_on_to_a_plateau(x0):
    assert solved(alone(lambda v: -np.exp(-(v**2))), x0=x0)["v"] == pytest.approx(0, abs=1e-7)


def test_a_lone_player_descends_where_exact_steps_leap_on_to_a_plateau():
    """The Gulf research function of Moré, Garbow and Hillstrom (1981), from its published start."""
    t = np.arange(1, 100) / 100
    y = 25 + (-50 * np.log(t)) ** (2 / 3)
    game = alone(lambda v: ((np.exp(-(abs(y - v[1]) ** v[2]) / v[0]) - t) ** 2).sum(), 3)
    assert solved(game, x0=[5, 2.5, 0.15])["v"] == pytest.approx([50, 25, 1.5])


def test_best_responses_go_on_while_they_contract():
    solution = solved(power_control([320, 460, 570, 660, 740, 810, 880]))
    best_ratio = optimize.brentq(lambda ratio: np.expm1(ratio / 2) - 40 * ratio, 1, 50)
    assert solution["ratio"] == pytest.approx([best_ratio] * 7)


@pytest.mark.parametrize("x0", [-300, 100])
def test_start_where_the_cost_is_all_but_linear_or_very_steep(x0):
    assert solved(alone(lambda v: np.exp(v) - 2 * v), x0=x0)["v"] == pytest.approx(np.log(2))


@pytest.mark.parametrize("differentiator", ["casadi", "finite_diff"])
def test_start_on_a_kink_that_only_looks_stationary(differentiator):
    solution = gf.solve(alone(lambda v: v**2 - abs(v)), gf.SLCP(differentiator=differentiator))
    assert (solution.success, abs(solution["v"])) == (True, pytest.approx(0.5))


def test_long_rosenbrock_valley_with_saddles():
    game = alone(lambda v: np.sum(100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[:-1]) ** 2), 50)
    assert solved(game, x0=-1).objectives["v"] < 4  # the global minimum, or the well-known local one


def test_product_that_is_flat_at_the_start():
    game = alone(lambda v: -(v[0] ** 2) * v[1], 2, lower=0)
    game.add_constraint("budget", lambda x: x["v"] @ [1, 2], upper=9)
    assert solved(game).x == pytest.approx([6, 1.5])
    game = alone(lambda v: -np.prod(v), 3, lower=0)
    game.add_constraint("budget", lambda x: x["v"].sum(), upper=3)
    assert solved(game).x == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("limit", [1, 1e3, 1e6])
def test_constraint_that_is_flat_at_the_start(limit):
    game = alone(np.sum, 3, lower=0)
    game.add_constraint("volume", lambda x: np.prod(x["v"]), lower=limit)
    assert solved(game).x == pytest.approx([limit ** (1 / 3)] * 3)


def test_crowd_at_a_saddle_and_one_inflection_among_many_flat_minima():
    game = gf.Game()
    game.add_players("crowd", 30, lower=0, upper=1, maximize=lambda x: x["crowd"] ** 2)
    game.add_players("flat", 9, lower=-1, upper=1, minimize=lambda x: x["flat"] ** np.array([4] * 8 + [3]))
    assert solved(game).x == pytest.approx([1] * 30 + [0] * 8 + [-1], abs=1e-6)


def test_maximum_in_large_units():
    end = solved(alone(lambda v: 5 - (v / 1e7) ** 2, lower=-1e7, upper=2e7))["v"]
    assert end in (pytest.approx(-1e7, rel=1e-9), pytest.approx(2e7, rel=1e-9))


def test_solution_on_a_bound_with_infinite_slope():
    assert solved(alone(lambda v: np.sqrt(v) + v, lower=0), x0=1)["v"] == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_stress_check_accepts_the_planted_point_and_not_its_neighbour(seed):
    game = planted_game(seed)
    assert kkt_error(game, game.equilibrium) < 1e-10
    assert kkt_error(game, game.equilibrium + 1e-3) > 10 * ACCEPTED_ERROR
