import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import A1_EQUILIBRIUM, alone

import gnepfw as gf


def test_steps_retrace_a_solve():
    game = gf.library.get("A1")
    solver, statuses = gf.init(game, x0=10), []
    while not statuses or statuses[-1] is gf.Status.RUNNING:
        solution = solver.step()
        statuses.append(solution.status)
        assert solution.stats.iterations == len(statuses)
    assert solution.history == gf.solve(game, x0=10).history
    assert solver.step().success


def test_solve_finishes_what_step_began():
    solver = gf.init(gf.library.get("A1"), x0=10)
    assert not solver.step().success
    assert solver.solve().x == pytest.approx(A1_EQUILIBRIUM)


def test_plain_start_remembers_nothing():
    solver = gf.init(gf.library.get("A16a"))
    first = solver.solve(x0=10)
    solver.solve(x0=30)
    again = solver.solve(x0=10)
    assert (again.history, again.stats.hessian_evaluations) == (first.history, first.stats.hessian_evaluations)
    assert np.array_equal(again.x, first.x)


def test_going_on_takes_less_work_and_keeps_earlier_solutions():
    game = gf.library.get("A16a")
    solver = gf.init(game, variational=True)
    first = solver.solve(x0=1)
    warm = solver.solve(parameters={"capacity": 75.75})
    cold = gf.solve(game, x0=1, variational=True, parameters={"capacity": 75.75})
    assert warm.x == pytest.approx(cold.x)
    assert warm.stats.gradient_evaluations < cold.stats.gradient_evaluations
    assert (first["capacity"], first.x.sum(), solver.solve()["capacity"]) == pytest.approx((75, 75, 75.75))


@pytest.mark.parametrize("name", ["A10a", "A16a", "A18", "Heu"])
@pytest.mark.parametrize("variational", [False, True])
def test_solution_is_a_start_with_its_multipliers(name, variational):
    game = gf.library.get(name)
    solution = pickle.loads(pickle.dumps(gf.solve(game, variational=variational)))
    again = gf.solve(game, x0=solution, variational=variational)
    assert (again.success, again.stats.iterations) == (True, 0)


@pytest.mark.parametrize("x0", [2, [2, 2], (2, 2), np.array([2, 2]), {"north": 2, "south": 2}])
def test_forms_of_a_start(duopoly, x0):
    assert list(gf.solve(duopoly, x0=x0).history[0].x) == [2, 2]


def test_callback_sees_each_iteration_and_can_stop():
    seen = []
    solution = gf.solve(gf.library.get("A1"), x0=10, callback=lambda row: seen.append(row) or row.iteration == 2)
    assert solution.status is gf.Status.STOPPED
    assert seen == solution.history[1:]
    assert len(seen) == 2


def test_verbose_logs_each_iteration(capsys):
    solution = gf.solve(gf.library.get("A1"), x0=10, verbose=True)
    assert len(capsys.readouterr().out.splitlines()) == solution.stats.iterations + 1


def test_failed_solve_returns_its_best_point_and_names_the_worst_residuals():
    solution = gf.solve(gf.library.get("A10a"), max_iterations=2)
    assert solution.status is gf.Status.ITERATION_LIMIT
    assert solution.residual == min(row.residual for row in solution.history) == max(solution.worst.values())
    assert all(name in str(solution) for name in solution.worst)


def test_time_limit_of_zero(duopoly):
    assert gf.solve(duopoly, time_limit=0).status is gf.Status.TIME_LIMIT


class Endless(gf.LCPSolver):
    def solve(self, lcp, request):
        while True:
            try:
                request.checkpoint()
            except Exception:
                continue


def test_time_limit_reaches_into_a_subproblem(duopoly):
    assert gf.solve(duopoly, gf.SLCP(lcp=Endless()), time_limit=0.05).status is gf.Status.TIME_LIMIT
    assert gf.solve_lcp([[1]], [-1], Endless(), time_limit=0.05).status is gf.LCPStatus.TIME_LIMIT


def test_ctrl_c_in_a_subproblem_keeps_the_last_iterate():
    class Interrupted(gf.LCPSolver):
        calls = 0

        def solve(self, lcp, request):
            self.calls += 1
            if self.calls == 3:
                raise KeyboardInterrupt
            return gf.plugin.LCPResult(gf.solve_lcp(lcp.M, lcp.q, "lemke", lcp.lower, lcp.upper).z, gf.LCPStatus.SOLVED)

    solver = gf.init(gf.library.get("A1"), gf.SLCP(lcp=Interrupted()), x0=10)
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    kept = solver.solution
    assert (kept.status, kept.stats.iterations) == (gf.Status.STOPPED, 2)
    assert np.array_equal(kept.x, kept.history[-1].x)
    resumed = solver.solve()
    assert np.array_equal(resumed.history[0].x, kept.x)
    assert resumed.x == pytest.approx(A1_EQUILIBRIUM)


def test_threads_do_not_disturb_each_other():
    algorithm, games = gf.SLCP(), [gf.library.get(name) for name in ("A1", "A6", "A9a", "A10a", "A16b")] * 4
    expected = [gf.solve(game, algorithm).x for game in games]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda game: gf.solve(game, algorithm).x, games))
    assert all(map(np.array_equal, found, expected))


def test_pickle_and_json_keep_everything(duopoly):
    solution = gf.solve(duopoly, variational=True)
    data = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert (data["status"], data["x"]) == ("solved", pytest.approx([5, 4]))
    twin = pickle.loads(pickle.dumps(solution))
    assert (twin.to_dict(), str(twin)) == (data, str(solution))
    with pytest.raises(gf.GnepError, match="no longer knows its game"):
        gf.diagnose(twin)
    with pytest.raises(gf.GnepError, match="did you mean 'total'"):
        twin["totl"]


def test_names_stay_text():
    game = gf.Game("<script>")
    name = "[red]<b>\x1b[2J"
    game.add_player(name, minimize=lambda x: x[name] ** 2)
    solution = gf.solve(game)
    assert "<script>" not in solution._repr_html_()
    assert "[red]&lt;b&gt;" in solution._repr_html_()
    assert "[red]<b>\\x1b[2J" in str(solution)


def test_changing_a_solution_does_not_change_the_solver():
    solver = gf.init(alone(lambda v: ((v - 1) ** 2).sum(), 2))
    solution = solver.solve()
    solution.x[:] = solution["v"][:] = 7
    assert solver.solution.x == pytest.approx([1, 1])
