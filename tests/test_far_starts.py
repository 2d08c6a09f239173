"""Starts far out on a tail, where every function has all but underflowed."""

import numpy as np
import pytest
from helpers import alone
from scipy import optimize, special

import gnepfw as gf


def commons(unit, start):
    """Each of three users gets q exp(-total), so takes one unit whatever the others do."""
    game = gf.Game()
    game.add_players("q", 3, lower=0, start=start, maximize=lambda x: x["q"] * np.exp(-x["q"].sum() / unit))
    return game


@pytest.mark.parametrize("unit", [0.02, 500])
@pytest.mark.parametrize("distance", [3000, 1e6])
def test_players_on_a_plateau_begin_again_from_the_origin(unit, distance):
    solution = gf.solve(commons(unit, distance * unit))
    assert (solution.success, solution.x) == (True, pytest.approx([unit] * 3, rel=1e-5))


def test_a_tail_whose_whole_rise_has_all_but_underflowed():
    game = gf.Game()
    game.add_players("effort", 2, lower=0, minimize=lambda x: np.exp(-x["effort"].sum()) * np.ones(2))
    assert gf.solve(game, gf.SLCP(safeguards=False), x0=[725, 725]).status is gf.Status.DIVERGED


@pytest.mark.parametrize("start", [300, 3000])
def test_conditions_on_a_plateau_begin_again_from_the_origin(start):
    roots = np.array([0.5, 1, 2])
    solution = gf.solve_mcp(lambda z: (z - roots) * np.exp(-z - 0.2 * z.mean()), start * roots)
    assert (solution.success, solution.x) == (True, pytest.approx(roots, rel=1e-5))


def test_the_interior_path_leaves_iterations_for_the_rest_when_it_drifts():
    def marginal_loss(price):
        share = special.softmax(np.concatenate([2 - price, [0]]))[:-1]
        return share * ((price - 1) * (1 - share) - 1)

    answer = optimize.brentq(lambda price: marginal_loss(np.full(4, price))[0], 1, 10)
    solution = gf.solve_mcp(marginal_loss, [100, 150, 220, 280], lower=1)
    assert (solution.success, solution.x) == (True, pytest.approx([answer] * 4, rel=1e-5))


@pytest.mark.parametrize(
    ("cost", "starts"),
    [
        (lambda v: -v * np.exp(-v), np.arange(660, 800, 4)),
        (lambda v: np.sin(v) * np.exp(-v) - 0.3 * v * special.expit(2 - v), np.arange(660, 800, 4)),
        (lambda v: -1e6 * v * special.ndtr(1 - v), np.arange(34, 44, 0.3)),
    ],
)
def test_the_edge_of_underflow_is_neither_an_error_nor_an_answer(cost, starts):
    for start in starts:
        solution = gf.solve(alone(cost, start=start), gf.SLCP(safeguards=False), max_iterations=5)
        assert solution.status is not gf.Status.PLUGIN_ERROR
        assert not solution.success
