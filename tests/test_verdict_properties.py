"""However a game is stated, its equilibrium is accepted, and a point that only looks like one is not."""

import numpy as np
import pytest
from restating import restated, stated

import gnepfw as gf

pytestmark = pytest.mark.filterwarnings("ignore:the objective of player")  # flat costs look idle

SEEDS = range(12)
ROOT3 = 3**0.5


def logit_profit(firm):
    return lambda p: -(p[firm] - 1) * np.exp(2.5 - p[firm]) / np.exp(2.5 - p).sum()


EQUILIBRIA = {
    "Cournot": stated([lambda q: -q[0] * (16 - q.sum()), lambda q: -q[1] * (15 - q.sum())], [17 / 3, 14 / 3], 0),
    "shared limit": stated(
        [lambda q: -q[0] * (16 - q.sum()), lambda q: -q[1] * (15 - q.sum())], [5, 4], 0, below=[lambda q: q.sum() - 9]
    ),
    "firm that stays out": stated([lambda q: -q[0] * (10 - q.sum()), lambda q: -q[1] * (5 - q.sum())], [5, 0], 0),
    "limit without a price": stated(
        lambda v: np.cosh(v[0] - 1) + (v[1] - v[0]) ** 2, [1, 1], below=[lambda v: v[0] - 1]
    ),
    "degenerate vertex": stated(
        lambda v: -v.sum(), [1, 1], 0, below=[lambda v: v[0] - 1, lambda v: v[1] - 1, lambda v: v.sum() - 2]
    ),
    "constant cost": stated(lambda v: 0 * v[0] + 3, [1, 2], equal=[lambda v: v[0] ** 3 - 1, lambda v: v[0] * v[1] - 2]),
    "mixed strategies": stated(
        [lambda v: (v[0] - 0.3) * (v[1] - 0.6), lambda v: -(v[0] - 0.3) * (v[1] - 0.6)], [0.3, 0.6], 0, 1
    ),
    "logit": stated([logit_profit(firm) for firm in range(3)], [2.5] * 3, 0),
    "contest": stated([lambda e: e[0] - 4 * e[0] / e.sum(), lambda e: e[1] - 4 * e[1] / e.sum()], [1, 1], 1e-3),
    "circle": stated(lambda v: v.sum(), [-1, -1], equal=[lambda v: v @ v - 2]),
    "product on a budget": stated(lambda v: -v[0] * v[1], [1, 1], 0, below=[lambda v: v.sum() - 2]),
    "flat minimum": stated(lambda v: (v[0] - 1) ** 4 + (v[1] - 2) ** 2, [1, 2]),
}

# Each is a KKT point, to rounding, at which the first player can gain or has no minimum.
IMPOSTORS = {
    "saddle": stated(lambda v: (v[0] - 1) * (v[1] - 2) + ((v - [1, 2]) ** 4).sum(), [1, 2]),
    "maximum beside a rival": stated([lambda v: np.cos(v[0] - v[1]), lambda v: (v[1] - 1) ** 2], [1, 1], -5, 7),
    "saddle along a limit without a price": stated(
        lambda v: -v[0] * v[1], [0, 0], 0, below=[lambda v: v[0] - v[1] / 2, lambda v: v.sum() - 3]
    ),
    "inflection": stated(lambda v: 3 * v[0] ** 4 - 16 * v[0] ** 3 + 30 * v[0] ** 2 - 24 * v[0], [1]),
    "oblique inflection": stated(lambda v: (v.sum() - 3) ** 3 + (v[0] - v[1] + 1) ** 2, [1, 2], -2, 5),
    "inflection along a curve": stated(lambda v: v[0] * v[1], [0, 0], -1, 1, equal=[lambda v: v[1] - v[0] ** 2]),
    "flat maximum": stated(lambda v: -((v[0] - 1) ** 4), [1], 0, 3),
    "curved valley": stated(lambda v: (v[1] - v[0] ** 2) * (v[1] - 3 * v[0] ** 2), [0, 0], -1, 1),
    "flat corner": stated(lambda v: -v[0] * v[1] * v[2], [0, 0, 0], 0, below=[lambda v: v.sum() - 3]),
    "flat wedge": stated(
        lambda v: ((v[0] - 3) ** 2 - 9) * v[1] ** 3,
        [0, 0],
        0,
        below=[lambda v: v[1] - v[0] / ROOT3, lambda v: v[0] + ROOT3 * v[1] - 6],
    ),
    "plateau": stated(lambda v: -np.tanh(v[0]), [33]),
    "oblique plateau": stated(lambda v: -np.tanh(v.sum()) + (v[0] - v[1]) ** 2, [20, 20]),
    "underflow": stated(lambda v: -(v[0] - 1) * np.exp(-v[0]), [900], 0),
    "far from a well": stated(lambda v: -np.exp(-((v[0] - 10) ** 2)), [300]),
}


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_equilibrium_is_accepted_however_it_is_stated(name):
    for seed in SEEDS:
        game = restated(EQUILIBRIA[name], seed)
        start = game.point + 0.02 * game.sizes * np.random.default_rng(seed).normal(size=len(game.point))
        solution, x = game.solve(start)
        assert solution.guarantee in ("global", "local"), (seed, solution.message)
        assert x == pytest.approx(EQUILIBRIA[name].point, abs=2e-3 if name == "flat minimum" else 1e-4), seed


@pytest.mark.parametrize("name", IMPOSTORS)
def test_impostor_is_never_accepted_however_it_is_stated(name):
    """Without safeguards nothing leads away from the point, so the verdict on it is all that is tested."""
    for seed in SEEDS:
        game = restated(IMPOSTORS[name], seed)
        solution, x = game.solve(game.point, gf.SLCP(safeguards=False), max_iterations=30)
        assert not solution.success or np.abs(x - IMPOSTORS[name].point).max() > 0.1, seed
