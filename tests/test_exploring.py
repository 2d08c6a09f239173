"""`equilibria`, `sweep`, `compare` and the pictures."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import alone, pair
from matplotlib.figure import Figure

import gnepfw as gf


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_all_five_equilibria_of_a3(seed):
    found = [solution.x[0] for solution in gf.equilibria(gf.library.get("A3"), seed=seed)]
    assert found == pytest.approx([-0.9018, -0.8039, -0.3805, 0.6269, 1.9630], abs=1e-4)


def test_harkers_point_and_segment():
    point, *segment = (solution.x for solution in gf.equilibria(gf.library.get("Harker"), seed=0))
    assert point == pytest.approx([5, 9])
    assert len(segment) >= 3
    assert all(9 - 1e-7 <= t <= 10 and other == pytest.approx(15 - t) for t, other in segment)


def test_only_verified_points_are_returned():
    assert [s["v"] for s in gf.equilibria(alone(lambda v: -(v**2), lower=-1, upper=2), starts=20)] == [2]
    assert gf.equilibria(alone(lambda v: v), starts=3) == []


def test_nonlinear_game_with_three_equilibria_is_repeatable():
    game = pair(lambda a, b: (a - b**3) ** 2, lambda a, b: (b - a) ** 2)
    first, again = ([solution["a"] for solution in gf.equilibria(game, seed=3, starts=40)] for _ in range(2))
    assert first == again == pytest.approx([-1, 0, 1], abs=1e-6)


def north(limit):
    return min((limit + 1) / 2, 17 / 3)


def test_grid_keeps_its_order_and_failures_are_rows(duopoly):
    limits = [12, 3, -1, 9]
    table = pd.DataFrame(gf.sweep(duopoly, {"limit": limits}, variational=True).records())
    assert list(table["limit"]) == limits
    assert list(table["status"]) == ["solved", "solved", "infeasible", "solved"]
    assert list(table["north"]) == pytest.approx([north(12), north(3), np.nan, north(9)], nan_ok=True)


def test_grid_list_and_dataframe():
    game = gf.Game()
    for name in "pq":
        game.add_parameter(name, 0)
    game.add_player("v", minimize=lambda x: (x["v"] - 10 * x["p"] - x["q"]) ** 2)
    assert [s["v"] for s in gf.sweep(game, {"p": [2, 1], "q": range(2)})] == pytest.approx([20, 21, 10, 11])
    assert [s["v"] for s in gf.sweep(game, [{"p": 1}, {"q": 2}, {}])] == pytest.approx([10, 2, 0])
    assert [s["v"] for s in gf.sweep(game, pd.DataFrame({"p": [1, 2], "q": [3, 4]}))] == pytest.approx([13, 24])
    with pytest.raises(gf.GnepError, match="scenario 1: unknown parameter 'r'"):
        gf.sweep(game, [{"p": 1}, {"r": 2}])


def test_builds_once_and_starts_from_neighbours():
    class Counting(gf.Differentiator):
        builds = 0

        def differentiate(self, model):
            Counting.builds += 1
            return gf.init(game)._system.derivatives

    game = gf.library.get("A16a")
    result = gf.sweep(game, {"capacity": np.linspace(70, 80, 200)}, algorithm=gf.SLCP(differentiator=Counting()))
    assert Counting.builds == 1
    assert sum(abs(s.history[0].x.sum() - s["capacity"]) < 0.1 for s in result) > 180


GRID = {"limit": np.linspace(1, 12, 40)}


def test_two_workers_give_the_same_answers_as_one(duopoly):
    one, two = (gf.sweep(duopoly, GRID, n_jobs=jobs) for jobs in (1, 2))
    assert one.records() == two.records()
    assert gf.sensitivity(two[-1], "limit").x == pytest.approx([0, 0])


def test_dask_cluster_on_loopback(duopoly):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            result = gf.sweep(duopoly, GRID, variational=True)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 10
    assert [solution["north"] for solution in result] == pytest.approx([north(limit) for limit in GRID["limit"]])


def test_interrupted_sweep_resumes(duopoly, tmp_path):
    path, calls = tmp_path / "sweep.jsonl", []

    def interrupt(row):
        calls.append(row)
        if len(calls) == 22:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gf.sweep(duopoly, GRID, checkpoint=path, variational=True, callback=interrupt)
    path.write_bytes(path.read_bytes()[:-30])  # as if the power had failed in mid-line
    result = gf.sweep(duopoly, GRID, checkpoint=path, variational=True, callback=interrupt)
    assert [solution["north"] for solution in result] == pytest.approx([north(limit) for limit in GRID["limit"]])
    assert len(calls) <= 22 + 21
    assert len(path.read_text().splitlines()) == 41


def test_checkpoint_of_something_else_is_refused_and_kept(duopoly, tmp_path):
    path, notes = tmp_path / "sweep.jsonl", tmp_path / "notes.txt"
    gf.sweep(duopoly, {"limit": [9]}, checkpoint=path)
    notes.write_text("mine")
    with pytest.raises(gf.GnepError, match="not a sweep's checkpoint"):
        gf.sweep(duopoly, {"limit": [9]}, checkpoint=notes)
    assert notes.read_text() == "mine"
    with pytest.raises(gf.GnepError, match="other settings"):
        gf.sweep(duopoly, {"limit": [9]}, checkpoint=path, variational=True)
    duopoly.add_constraint("new", lambda x: x["north"], upper=1)
    with pytest.raises(gf.GnepError, match="another game"):
        gf.sweep(duopoly, {"limit": [9]}, checkpoint=path)


def test_comparison_ratios_and_profile():
    comparison = gf.compare({"default": "slcp", "cut short": {"max_iterations": 1}}, ["A1", "A12"])
    assert comparison.ratios("hessian_evaluations") == {"default": [1] * 6, "cut short": [np.inf] * 3 + [1] * 3}
    lines = gf.plot.profile(comparison, "hessian_evaluations", Figure().subplots()).lines
    assert [line.get_ydata()[-1] for line in lines] == [1, 0.5]


def test_pictures_show_the_right_numbers(duopoly):
    solution = gf.solve(gf.library.get("A1"))
    (line,) = gf.plot.convergence(solution, Figure().subplots()).lines
    assert list(line.get_ydata()) == [row.residual for row in solution.history]
    (line,) = gf.plot.sweep(gf.sweep(duopoly, GRID, variational=True), y="north", ax=Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx([north(limit) for limit in line.get_xdata()])
    curve = gf.plot.best_responses(duopoly, [], limits=[[0, 10], [0, 8]], ax=Figure().subplots()).lines[0]
    response, rival = curve.get_xydata()[1:].T
    assert response == pytest.approx(np.minimum((16 - rival) / 2, 9 - rival), abs=1e-4)
    with pytest.raises(gf.GnepError, match="two scalar players"):
        gf.plot.best_responses(gf.library.get("A1"))


def test_checkpoint_is_refused_after_a_change_that_shows_only_near_the_solution(tmp_path):
    def game(cap):
        result = alone(lambda v: (v - 7) ** 2 + 10 * np.maximum(v - cap, 0) ** 2, lower=0)
        result.add_parameter("unused", 0)
        return result

    gf.sweep(game(100), {"unused": [1]}, checkpoint=tmp_path / "sweep.jsonl")
    with pytest.raises(gf.GnepError, match="another game"):
        gf.sweep(game(5), {"unused": [1]}, checkpoint=tmp_path / "sweep.jsonl")


def test_misspelt_option(duopoly):
    with pytest.raises(gf.GnepError, match="did you mean 'variational'"):
        gf.sweep(duopoly, GRID, variatonal=True)
