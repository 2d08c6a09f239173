"""A game that cannot be solved gets a status of its own, and a sentence that says what to change."""

import math
import re

import numpy as np
import pytest
from helpers import ROOT, alone, pair

import gnepfw as gf
from gnepfw._clock import TimeUp


def failure(game, status, message, **options):
    solution = gf.solve(game, **options)
    assert (solution.status, solution.success) == (status, False), solution.message
    assert re.search(message, solution.message), solution.message
    return solution


def test_a_conflict_along_a_chain_of_two_thousand():
    game = gf.Game()
    game.add_players("v", 2000, lower=0, upper=1000, minimize=lambda x: x["v"] ** 2)
    game.add_constraint("gap", lambda x: np.diff(x["v"]), lower=1)
    bounds = r"within the bounds of 'v\[0\]', 'v\[1999\]';"
    failure(game, gf.Status.INFEASIBLE, bounds, variational=True)


@pytest.mark.parametrize(("share", "status"), [(1.001, gf.Status.INFEASIBLE), (0.999, gf.Status.SOLVED)])
def test_a_long_simulation_whose_target_is_just_out_of_reach(share, status):
    def speeds(throttle):
        history = [0.0]
        for push in throttle:
            history.append(history[-1] + 0.1 * (push - 0.002 * history[-1] ** 2))
        return np.array(history[1:])

    farthest = np.minimum(speeds(np.ones(450)), 15).sum()
    game = alone(lambda v: v @ v, 450, lower=-1, upper=1)
    game.define("speed", lambda x: speeds(x["v"]))
    game.add_constraint("limit", lambda x: x["speed"], upper=15)
    game.add_constraint("arrival", lambda x: x["speed"].sum(), lower=share * farthest)
    solution = gf.solve(game)
    assert solution.status is status
    assert not any(row.method.startswith("restart") for row in solution.history)


def test_a_narrow_smooth_valley_is_not_called_a_kink():
    game = alone(lambda v: np.logaddexp(1e7 * (v - 1), 1e7 * (1 - v)))
    solution = gf.solve(game, gf.SLCP(safeguards=False), x0=1.00001)
    assert solution.status is not gf.Status.NONSMOOTH


@pytest.mark.parametrize("lcp", ["auto", "lemke", "ipm"])
def test_conflicting_constraints_are_named_and_no_others(lcp):
    game = pair(lambda a, b: a**2, lambda a, b: b**2)
    game.add_constraint("at least", lambda x: x["a"] + x["b"], lower=3)
    game.add_constraint("harmless", lambda x: x["a"] - x["b"], upper=50)
    game.add_constraint("at most", lambda x: x["a"] + x["b"], upper=1)
    solution = failure(game, gf.Status.INFEASIBLE, "'at least', 'at most' cannot hold", algorithm=gf.SLCP(lcp=lcp))
    assert "harmless" not in solution.message


def test_conflict_with_bounds():
    game = pair(lambda a, b: a**2, lambda a, b: b**2, upper=1)
    game.add_constraint("demand", lambda x: x["a"] + x["b"], lower=3)
    failure(game, gf.Status.INFEASIBLE, "'demand' cannot hold within the bounds of 'a', 'b'")


def test_nonlinear_conflict():
    game = alone(lambda v: v @ v, 2)
    game.add_constraint("disc", lambda x: x["v"] @ x["v"], upper=1)
    game.add_constraint("far", lambda x: x["v"].sum(), lower=4)
    failure(game, gf.Status.INFEASIBLE, "'disc', 'far'")


def test_constraint_that_its_player_cannot_move():
    game = pair(lambda a, b: a**2, lambda a, b: (b - 2) ** 2)
    game.add_constraint("hopeless", lambda x: x["b"], upper=1, players="a")
    failure(game, gf.Status.NO_RESPONSE, "player 'a'.*'hopeless'")


def test_conflict_in_a_large_game():
    game = gf.Game()
    game.add_players("f", 3000, lower=1, minimize=lambda x: x["f"] ** 2)
    game.add_constraint("total", lambda x: x["f"].sum(), upper=100)
    failure(game, gf.Status.INFEASIBLE, r"'total' cannot hold within the bounds of 'f\[0\]'", variational=True)


@pytest.mark.parametrize(
    "cost", [lambda a, b: -a, lambda a, b: -np.log(a + 1), lambda a, b: -np.exp(a), lambda a, b: -a * b]
)
def test_unbounded_player(cost):
    failure(pair(cost, lambda a, b: (b - 1) ** 2, lower=0), gf.Status.UNBOUNDED, "player 'a' is unbounded.*add a bound")


def test_minimizing_what_should_be_maximized():
    failure(alone(lambda v: v * (10 - v)), gf.Status.UNBOUNDED, "'v' is unbounded.*maximize")


@pytest.mark.parametrize("x0", [0, 1, 100])
@pytest.mark.parametrize("as_bounds", [True, False])
def test_game_without_an_equilibrium(x0, as_bounds):
    game = pair(lambda a, b: a + b, lambda a, b: b, lower=0 if as_bounds else None)
    game.add_constraint("product", lambda x: x["a"] * x["b"], lower=1, players="a")
    game.add_constraint("sum", lambda x: x["a"] + x["b"], lower=1, players="b")
    if not as_bounds:
        game.add_constraint("signs", lambda x: x.all, lower=0)
    failure(game, gf.Status.NO_RESPONSE, "player 'a'.*'product'.*no equilibrium", x0=x0)


def test_players_who_chase_each_other():
    failure(pair(lambda a, b: (a - b - 1) ** 2, lambda a, b: (b - a - 1) ** 2), gf.Status.DIVERGED, "no equilibrium")


@pytest.mark.parametrize("cost", [lambda v: np.exp(-v), lambda v: 1 / v])
def test_infimum_that_is_never_reached(cost):
    failure(alone(cost, lower=1), gf.Status.DIVERGED, "player 'v'")


def test_undefined_start_names_the_function():
    failure(alone(lambda v: v - np.log(v)), gf.Status.UNDEFINED, "player 'v' is NaN.*start where", x0=-1)
    failure(alone(lambda v: np.sqrt(v[0] * v[1]), 2, lower=0, upper=[1, 0]), gf.Status.UNDEFINED, "'v'.*derivative")
    game = alone(lambda v: v**2)
    game.add_constraint("ratio", lambda x: 1 / x["v"], upper=1)
    failure(game, gf.Status.UNDEFINED, "constraint 'ratio'")


@pytest.mark.parametrize(
    ("cost", "remedy"),
    [
        (lambda v: v - math.log(v), r"np\.log"),
        (lambda v: (float(v) - 1) ** 2, r"float\(\)"),
        (lambda v: (v - 1) ** 2 if v > 0 else 1 - 2 * v, r"np\.where"),
        (lambda v: max(v, 0.5) ** 2 - 2 * v, r"np\.maximum"),
    ],
)
def test_untraceable_code_is_refused_with_the_remedy_that_works(cost, remedy):
    game = alone(cost, lower=0, start=2)
    with pytest.raises(gf.GnepError, match=f"player 'v'.*{remedy}.*finite_diff"):
        gf.solve(game)
    assert gf.solve(game, gf.SLCP(differentiator="finite_diff"))["v"] == pytest.approx(1, abs=1e-6)


def test_function_that_differs_between_calls_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(gf.GnepError, match=r"player 'v'.*where NumPy gives"):
        gf.solve(alone(lambda v: (v - random.normal()) ** 2))


@pytest.mark.parametrize("x0", [0, 5])
def test_kink_that_stops_convergence(x0):
    game = pair(lambda a, b: (a - b) ** 2, lambda a, b: abs(b - np.pi) + 0.3 * b + 0.01 * b**2)
    failure(game, gf.Status.NONSMOOTH, r"player 'b' has a kink.*3\.14159.*smooth it", x0=x0)


def test_kink_in_a_constraint():
    game = alone(lambda v: (v[0] - 1.3) ** 2 + (v[1] + 5) ** 2, 2)
    game.add_constraint("wedge", lambda x: x["v"][1] - abs(x["v"][0] - 1.1), lower=0)
    failure(game, gf.Status.NONSMOOTH, "constraint 'wedge' has a kink")


def test_kink_away_from_the_answer_does_no_harm():
    assert gf.solve(alone(lambda v: abs(v) + (v - 3) ** 2), x0=-4)["v"] == pytest.approx(2.5)


def test_saddle_is_not_called_solved():
    game = alone(lambda v: -(v**2), lower=-1, upper=2)
    solution = failure(game, gf.Status.SADDLE, "player 'v' is at a maximum or saddle", algorithm="slcp_plain")
    assert (solution["v"], solution.second_order) == (0, False)


def test_saddle_is_found_through_a_total_in_a_large_game():
    game = gf.Game()
    game.add_players("f", 500, lower=-1, upper=1, minimize=lambda x: x["f"] ** 2 - 2 * x["f"] * x["f"].sum())
    failure(game, gf.Status.SADDLE, r"player 'f\[0\]'", algorithm="slcp_plain")


def test_named_solver_is_not_swapped_when_it_fails(duopoly):
    class Useless(gf.LCPSolver):
        def solve(self, lcp, request):
            return gf.plugin.LCPResult(np.zeros(lcp.size), gf.LCPStatus.RAY)

    failure(duopoly, gf.Status.SUBPROBLEM_FAILED, "'Useless' could not solve", algorithm=gf.SLCP(lcp=Useless()))


def test_tolerance_that_cannot_be_met():
    failure(
        alone(lambda v: np.sum(np.exp(v) - [3.3, 0.7, 1.9] * v + v**2 / 7), 3),
        gf.Status.STALLED,
        "tol may be",
        tol=1e-30,
        algorithm=gf.SLCP(restarts=0),
    )


def test_every_status_has_a_row_in_the_troubleshooting_page():
    page = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8")
    assert [status for status in gf.Status if f"| `{status}` |" not in page] == []


def test_kink_of_a_norm():
    game = alone(lambda v: np.linalg.norm(v - [1.5, 0.7]) + 0.1 * v[0], 2)
    failure(game, gf.Status.NONSMOOTH, "player 'v' has a kink")


def test_constraint_without_a_finite_price():
    game = alone(lambda v: v, start=1)
    game.add_constraint("cusp", lambda x: x["v"] ** 2, upper=0)
    failure(game, gf.Status.DIVERGED, "multiplier of constraint 'cusp'")


def test_conflict_between_tiny_constraints():
    game = alone(lambda v: v**2)
    game.add_constraint("above", lambda x: 1e-9 * (x["v"] - 2), lower=0)
    game.add_constraint("below", lambda x: 1e-9 * (x["v"] - 1), upper=0)
    failure(game, gf.Status.INFEASIBLE, "'above', 'below'")


def test_game_is_not_blamed_for_a_globalizer_that_gives_up():
    class Never(gf.Globalizer):
        def step(self, search):
            return None

    failure(gf.library.get("A1"), gf.Status.STALLED, "'Never'", algorithm=gf.SLCP(globalizer=Never(), safeguards=False))
    assert "3 stalled" in str(gf.compare([Never(), "slcp"], ["A1"]))


@pytest.mark.parametrize("weight", [1e-7, 1e-10, 1e-13])
def test_constraint_that_holds_far_out_is_not_called_infeasible(weight):
    game = alone(np.sum, 2, lower=0, upper=[1, np.inf])
    game.add_constraint("reach", lambda x: x["v"] @ [1, weight], lower=3)
    assert gf.solve(game, gf.SLCP(restarts=0)).status is not gf.Status.INFEASIBLE


def test_local_minimum_of_the_violation_is_reported_as_only_that():
    game = alone(lambda v: v**2)
    game.add_constraint("far", lambda x: 1 + x["v"] ** 2 - 1e-30 * x["v"] ** 4, upper=0)  # holds beyond 1e15
    solution = gf.solve(game, gf.SLCP(safeguards=False))
    assert solution.status is not gf.Status.INFEASIBLE
    assert "No point was found that satisfies constraint 'far'" in solution.message


@pytest.mark.parametrize("cost", [lambda v: (v / 1e15 - 1) ** 2, lambda v: (5 - np.exp(-v)) ** 2 + 1 / (1 + v * v)])
def test_cost_with_a_floor_is_not_called_unbounded(cost):
    never = type("Never", (gf.Algorithm,), {"iterate": lambda self, run: iter(())})()
    assert gf.solve(alone(cost, start=1), never).status is gf.Status.STALLED


@pytest.mark.parametrize("cost", [np.log, lambda v: -1 / v])
def test_pole_is_not_called_a_kink(cost):
    solution = gf.solve(alone(cost, lower=0, start=1e-6), gf.SLCP(restarts=0))
    assert solution.status not in (gf.Status.NONSMOOTH, gf.Status.SOLVED)


def test_large_price_of_a_tiny_constraint_is_no_cusp():
    game = alone(lambda v: np.exp(-v[0]) + abs(v[1] - 0.3) + v[1] / 9, 2)
    game.add_constraint("tiny", lambda x: 1e-9 * (x["v"][0] - 1), upper=0)
    assert "multiplier" not in gf.solve(game, gf.SLCP(restarts=0)).message


def test_running_out_of_memory_is_not_blamed_on_a_plugin(duopoly):
    class Greedy(gf.LCPSolver):
        def solve(self, lcp, request):
            return np.zeros(2**55)

    with pytest.raises(MemoryError):
        gf.solve(duopoly, gf.SLCP(lcp=Greedy()))


def test_status_stands_if_time_runs_out_in_looking_for_its_cause(monkeypatch):
    def out_of_time(*arguments):
        raise TimeUp

    monkeypatch.setattr("gnepfw._loop.attempt.explain_failure", out_of_time)
    failure(alone(lambda v: -v), gf.Status.SUBPROBLEM_FAILED, "could not solve", algorithm=gf.SLCP(safeguards=False))
