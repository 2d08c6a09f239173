"""Which players a constraint reads, when the differentiator does not say."""

import numpy as np
import pytest
from helpers import pair

import gnepfw as gf

ALGORITHM = gf.SLCP(differentiator="finite_diff")


def wanting(a, b):
    return pair(lambda u, v: (u - a) ** 2, lambda u, v: (v - b) ** 2)


def test_common_constraint_is_not_felt_by_others():
    game = wanting(5, 8)
    game.add_constraint(
        "c", lambda x: x["a"] + np.exp(-100 * (x["b"] - 8.1) ** 2) * (abs(x["b"] - 8) < 1), upper=1, players="a"
    )
    assert gf.solve(game, ALGORITHM, variational=True).x == pytest.approx([1 - np.exp(-1), 8])


@pytest.mark.parametrize(("off", "weight"), [(0.0, lambda s: s), (1.0, lambda s: 1 - s), (0.0, lambda s: s > 0.5)])
def test_reader_switched_on_by_a_parameter(off, weight):
    game = wanting(2, 3)
    game.add_parameter("s", off)
    game.add_constraint("c", lambda x: weight(x["s"]) * x["b"], upper=1)
    before, after = gf.sweep(game, {"s": [off, 1 - off]}, algorithm=ALGORITHM)
    assert before.x == pytest.approx([2, 3])
    assert after.x == pytest.approx([2, 1])
    assert after.multipliers["c"] == {"b": pytest.approx(4)}


def test_reader_that_shows_only_far_from_the_start():
    game = wanting(2, 900)
    game.add_constraint("c", lambda x: np.maximum(x["b"] - 500, 0) ** 2, upper=100)
    assert gf.solve(game, ALGORITHM).x == pytest.approx([2, 510])


def test_reader_that_no_probe_finds_is_named():
    game = wanting(2, 3)
    game.add_parameter("mode", 0.0)
    game.add_constraint("c", lambda x: (x["mode"] == 7) * x["b"], upper=1)
    with pytest.raises(gf.GnepError, match="constraint 'c' reads player 'b'"):
        gf.init(game, ALGORITHM).solve(parameters={"mode": 7})
    assert gf.solve(game, ALGORITHM, parameters={"mode": 7}).x == pytest.approx([2, 1])


def test_constraint_need_not_work_at_made_up_parameters():
    game = wanting(2, 3)
    game.add_parameter("kind", 0.0)
    game.add_constraint("c", lambda x: {0: 1.0}[x["kind"]] * x["b"], upper=1)
    assert gf.solve(game, ALGORITHM).x == pytest.approx([2, 1])
