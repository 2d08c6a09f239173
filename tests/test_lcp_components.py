"""A stranger's LCP solver can do whatever the built-in one does: come first, keep factors, join a chain."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import A1_EQUILIBRIUM, STANDARD_RUNS, alone

import gnepfw as gf
from gnepfw import testing
from gnepfw._parts.chain import Chain
from gnepfw.plugin import LCPResult
from gnepfw_lcp_lemke import Lemke


def solvers_used(solution):
    assert solution.success, solution.message
    return {row.lcp for row in solution.history} - {""}


class Quitter(gf.LCPSolver):
    sparse = fails_fast = True

    def preference(self, size, is_sparse):
        return 1e6

    def solve(self, lcp, request):
        return LCPResult(np.zeros(lcp.size), gf.LCPStatus.STALLED)


def test_highest_preference_is_asked_first_in_every_standard_run(registered, monkeypatch):
    registered(Quitter, "stranger")
    asked, run = [], Chain._run
    monkeypatch.setattr(Chain, "_run", lambda self, name, *rest: asked.append(name) or run(self, name, *rest))
    firsts = []
    for name, x0 in STANDARD_RUNS:
        asked.clear()
        if gf.solve(gf.library.get(name), x0=x0, max_iterations=1).stats.iterations:
            firsts.append(asked[0])
    assert len(firsts) > len(STANDARD_RUNS) / 2
    assert set(firsts) == {"stranger"}


def test_active_set_is_listed_chosen_and_disabled(cli):
    game = gf.library.get("A1")
    assert "active_set" in [record["name"] for record in cli("plugins", "--json").json["components"]]
    assert solvers_used(gf.solve(game, x0=0.1)) == {"active_set"}
    assert solvers_used(gf.solve(game, x0=0.1, lcp="active_set")) == {"active_set"}
    assert solvers_used(gf.solve(game, x0=0.1, config={"disable": ["active_set"]})) == {"lemke"}
    with pytest.raises(gf.GnepError, match=r"'active_set'.* is disabled"):
        gf.solve(game, lcp="active_set", config={"disable": ["active_set"]})
    testing.check_lcp_solver("active_set")


class Factoring(Lemke):
    def solve(self, lcp, request):
        result = super().solve(lcp, request)
        return replace(result, factors=lcp.factorize(0.0, (lcp.lower < result.z) & (result.z < lcp.upper)))


def test_factors_of_a_stranger_save_jacobians():
    plain, factoring = (gf.solve(gf.library.get("A1"), x0=0.1, lcp=solver) for solver in (Lemke(), Factoring()))
    assert factoring.x == pytest.approx(A1_EQUILIBRIUM, abs=1e-7)
    assert factoring.stats.hessian_evaluations < plain.stats.hessian_evaluations
    testing.check_lcp_solver(Factoring())


@pytest.mark.parametrize("factors", [lambda right: -right, lambda right: right * np.nan])
def test_wrong_factors_fail_the_suite_and_harm_no_answer(factors):
    class Careless(Lemke):
        def solve(self, lcp, request):
            return replace(super().solve(lcp, request), factors=factors)

    assert gf.solve(gf.library.get("A1"), x0=0.1, lcp=Careless()).x == pytest.approx(A1_EQUILIBRIUM, abs=1e-7)
    with pytest.raises(AssertionError, match=r"fails 1 of .*\n  factors:"):
        testing.check_lcp_solver(Careless())


@pytest.mark.parametrize(
    ("chain", "used"),
    [
        ("lemke", "lemke"),
        (["fb_lm", "lemke"], "fb_lm"),
        ([Quitter(), "ipm", "lemke"], "ipm"),
        ([Quitter(), {"name": "lemke", "restarts": 0}], "lemke"),
        ([("ipm", {"max_iterations": 50}), "lemke"], "ipm"),
    ],
)
def test_chain_is_tried_in_order(chain, used):
    game = gf.library.get("A12")
    for solution in (gf.solve(game, lcp=chain), gf.solve(game, gf.SLCP(lcp=chain))):
        assert solvers_used(solution) == {used}
        assert solution.x == pytest.approx(16 / 3)
    assert gf.solve_lcp([[2.0]], [-1.0], chain).solver == used


@pytest.mark.parametrize(
    "flags",
    [
        "--lcp quitter --lcp lemke",
        "--lcp quitter,lemke",
        "--lcp quitter,lemke:restarts=0,pivots_per_unknown=9",
        "--algorithm slcp:lcp=[quitter,lemke]",
        "--config chain.toml",
    ],
)
def test_chain_on_the_command_line(cli, registered, flags):
    registered(Quitter, "quitter")
    Path("chain.toml").write_text('lcp = ["quitter", { name = "lemke", restarts = 0 }]')
    solution = cli("solve", "A12", *flags.split(), "--json").json
    assert (solution["x"], solution["made_with"]["lcp"]) == (pytest.approx([16 / 3] * 2), "quitter, lemke")


def test_options_stay_with_their_link(cli):
    value = cli("config", "--lcp", "lemke:restarts=0,ipm:max_iterations=9,fb_lm", "--json").json["lcp"]["value"]
    assert value == [{"name": "lemke", "restarts": 0}, {"name": "ipm", "max_iterations": 9}, "fb_lm"]


@pytest.mark.parametrize(("chain", "message"), [([], "list is empty"), (["ipm", "lemk"], "did you mean 'lemke'")])
def test_bad_chain(duopoly, chain, message):
    with pytest.raises(gf.GnepError, match=message):
        gf.solve(duopoly, lcp=chain)


class GaussSeidel(gf.LCPSolver):
    limited_to = ("symmetric", "monotone")

    def preference(self, size, is_sparse):
        return 1e6

    def solve(self, lcp, request):
        assert np.allclose(lcp.M, lcp.M.T)
        assert np.linalg.eigvalsh(lcp.M)[0] > -1e-9
        z = np.zeros(lcp.size).clip(lcp.lower, lcp.upper)
        for sweep in range(3000):
            request.checkpoint()
            if lcp.residual(z) <= request.tol:
                return LCPResult(z, gf.LCPStatus.SOLVED, sweep)
            for i, row in enumerate(lcp.M):
                z[i] = min(max(z[i] - (row @ z + lcp.q[i]) / (row[i] or 1.0), lcp.lower[i]), lcp.upper[i])
        return LCPResult(z, gf.LCPStatus.ITERATION_LIMIT, sweep)


class BoundedOnly(Lemke):
    limited_to = ("no_free_variables",)

    def solve(self, lcp, request):
        assert (np.isfinite(lcp.lower) | np.isfinite(lcp.upper)).all()
        return super().solve(lcp, request)


@pytest.mark.parametrize("solver", [GaussSeidel, BoundedOnly])
def test_suite_asks_only_for_the_declared_class(solver):
    testing.check_lcp_solver(solver())
    with pytest.raises(AssertionError, match="Boastful fails"):
        testing.check_lcp_solver(type("Boastful", (solver,), {"limited_to": ()})())


def cournot(costs):
    """A potential game. A firm that produces makes (100 + the sum of such firms' costs) / (their count + 1) - cost."""
    game = gf.Game()
    game.add_players("firms", len(costs), lower=0, maximize=lambda x: x["firms"] * (100 - x["firms"].sum() - costs))
    return game


def test_narrow_solver_is_used_in_its_class_and_passed_by_outside(registered, duopoly):
    registered(GaussSeidel, "pgs")
    solution = gf.solve(cournot(np.array([10.0, 20, 30, 90])))
    assert solvers_used(solution) == {"pgs"}
    assert solution.x == pytest.approx([30, 20, 10, 0])
    assert gf.solve_lcp([[2.0, 10], [10, 200]], [-1.0, -30]).solver == "pgs"
    assert "pgs" not in solvers_used(gf.solve(duopoly))  # its multipliers make the matrix asymmetric
    assert gf.solve_lcp([[1.0, 2], [2, 1]], [-1.0, -1]).solver != "pgs"  # symmetric, but not monotone
    assert solvers_used(gf.solve(duopoly, lcp=["pgs", "lemke"])) == {"lemke"}


def test_narrow_solver_named_alone_is_refused_outside_its_class(duopoly):
    with pytest.raises(gf.GnepError, match="limited to the class 'symmetric'"):
        gf.solve(duopoly, lcp=GaussSeidel())
    with pytest.raises(gf.GnepError, match="limited to the class 'no_free_variables'"):
        gf.solve(alone(lambda v: (v - 1) ** 2), lcp=BoundedOnly())


def test_misspelt_class_is_named_by_the_suite_and_stops_no_solve(registered):
    misspelt = registered(type("Misspelt", (GaussSeidel,), {"limited_to": ("symetric",)}), "misspelt")
    assert "misspelt" not in solvers_used(gf.solve(gf.library.get("A12")))
    with pytest.raises(AssertionError, match="did you mean 'symmetric'"):
        testing.check_lcp_solver(misspelt())
