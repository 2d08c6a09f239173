"""Games whose Jacobian is mostly dense inequalities, of which few bind."""

import numpy as np
import programs
import pytest
from scipy import optimize

import gnepfw as gf
from gnepfw._kkt.bordered import condense, dense
from gnepfw.plugin import Relaxation


def basin(firms=80, stations=700, cap=0.8, power=2.0):
    """Cournot firms whose pollution fades with the distance to each station."""
    random = np.random.default_rng(1)
    reach = np.exp(-4 * np.linalg.norm(random.random((stations, 1, 2)) - random.random((firms, 2)), axis=2))
    cost = random.uniform(10, 30, firms)

    def marginal_profit(q):
        return 100 - 50 * (q.sum() + q) / firms - cost - 10 * power * q ** (power - 1)

    game = gf.Game()
    game.add_parameter("cap", cap)
    game.add_players(
        "q", firms, lower=0, maximize=lambda x: (100 - 50 * x["q"].mean() - cost) * x["q"] - 10 * x["q"] ** power
    )
    reach /= reach.sum(axis=1).max()
    game.add_constraint("air", lambda x: reach @ x["q"] - x["cap"], upper=0)
    return game, reach, marginal_profit


def lakes(count=30, days=14, stations=400):
    """Effluent runs down a row of lakes, and stations read the last day. The caps lie behind a deep chain."""
    reach = np.random.default_rng(2).random((stations, count))

    def readings(x):
        level = np.zeros(count)
        for effluent in x["q"].T:
            level = 0.6 * level + 0.3 * np.roll(level, 1) + 0.01 * level.sum() + effluent
        return np.r_[reach @ level, reach @ level**2, reach @ level**3]

    game = gf.Game()
    game.add_players("q", count, days, lower=0, maximize=lambda x: (x["q"] - x["q"] ** 2).sum(axis=1))
    game.add_constraint("water", readings, upper=100)
    return game


def assert_is_variational(solution, reach, marginal_profit, cap):
    """Some nonnegative prices on what binds must explain the marginal profits."""
    q = solution["q"]
    binds = reach @ q > cap - 1e-7
    assert solution.success
    assert (reach @ q).max() == pytest.approx(cap)
    assert optimize.nnls(np.c_[reach[binds].T, -np.eye(len(q))[:, q < 1e-9]], marginal_profit(q))[1] < 1e-5


class Spy(gf.Algorithm):
    def iterate(self, run):
        self.run = run
        return iter(())


@pytest.fixture
def relaxations(monkeypatch):
    """How many constraints each round left out."""
    counts, original = [], Relaxation.of

    def counted(*arguments):
        found = original(*arguments)
        counts.extend([] if found is None else [found.dropped.sum()])
        return found

    monkeypatch.setattr(Relaxation, "of", counted)
    return counts


@pytest.mark.parametrize(("cap", "power"), [(0.8, 2.0), (0.8, 3.0), (0.05, 2.0)])
def test_caps_at_many_stations(relaxations, cap, power):
    game, reach, marginal_profit = basin(cap=cap, power=power)
    assert_is_variational(gf.solve(game, variational=True), reach, marginal_profit, cap)
    assert relaxations[0] == len(reach) > relaxations[1]


def test_a_warm_start_keeps_what_was_priced_and_finds_what_is_new(relaxations):
    game, reach, marginal_profit = basin()
    solver = gf.init(game, variational=True)
    priced = np.count_nonzero(solver.solve().multipliers["air"]["q"][0])
    relaxations.clear()
    assert_is_variational(solver.solve(parameters={"cap": 0.5}), reach, marginal_profit, 0.5)
    assert relaxations[0] == len(reach) - priced


def test_a_program_that_is_unbounded_without_them(relaxations):
    random = np.random.default_rng(0)
    matrix, cost, limit = random.normal(size=(1500, 60)), random.normal(size=60), 1 + random.random(1500)
    game = gf.Game()
    game.add_player("v", 60, minimize=lambda x: cost @ x["v"])
    game.add_constraint("walls", lambda x: matrix @ x["v"], upper=limit)
    solution = gf.solve(game)
    assert solution.success
    assert solution["v"] == pytest.approx(optimize.linprog(cost, matrix, limit, bounds=(None, None)).x, abs=1e-6)
    assert len(relaxations) > 1


def test_a_conflict_among_them_is_still_found():
    assert gf.solve(basin(cap=-1.0)[0], variational=True).status is gf.Status.INFEASIBLE


def test_line_limits_by_a_dense_matrix(relaxations):
    solution = gf.solve(gf.library.get("power", 100, hours=4, ptdf=True), variational=True)
    assert solution.success
    assert programs.READINGS[programs.power](solution) == pytest.approx(programs.power(100, hours=4), rel=1e-4)
    assert relaxations


@pytest.mark.parametrize(
    "game", [gf.library.get("power", 220, ptdf=True), basin(power=3.0)[0], basin(firms=200, stations=600)[0], lakes()]
)
def test_the_jacobian_that_is_left_is_part_of_the_whole_one(game):
    gf.solve(game, spy := Spy(), variational=True)
    system, start = spy.run.system, spy.run.start
    kept = np.arange(len(start.multipliers)) % 37 == 0
    smaller = Relaxation.of(system, start, kept)
    stays = np.r_[np.ones(system.variables, bool), ~smaller.dropped]
    z = np.linspace(0.5, 1.0, system.size) * stays
    whole, part = (dense(condense(one.linearize(one.point(z)).M, system.size)) for one in (system, smaller))
    assert smaller.dropped.any()
    assert not smaller.dropped[kept].any()
    assert np.allclose(part, whole * np.outer(stays, stays), rtol=1e-10, atol=1e-12)


def test_sparse_inequalities_all_stay(relaxations):
    assert gf.solve(gf.library.get("investment", 600)).success
    assert not relaxations
