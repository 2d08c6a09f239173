"""Examples 1 to 3 of Diao, Dai and Zhang, arXiv 2601.15742."""

from __future__ import annotations

import numpy as np

from .._inputs import as_count
from .._model.game import Game
from ._networks import switching


def example1(size: int = 10) -> Game:
    """Internet switching with one uninformed user. Ten users give A1."""
    size = as_count(size, "size", 2)
    return switching("Example1", [(0.3, 0.5), *[(0.1 / size, np.inf)] * (size - 1)], [1] * size, uninformed=1)


def example2() -> Game:
    """From the start, both objectives must rise to reach the only equilibrium, (0, 0)."""
    game = Game("Example2")
    game.add_player("x1", start=1, minimize=lambda x: x["x1"] ** 2 / 2 + x["x1"] * x["x2"])
    game.add_player("x2", start=-1.5, minimize=lambda x: x["x2"] ** 2 / 2 + 2 * x["x1"] * x["x2"])
    return game


def example3() -> Game:
    """It starts at (0, 0, 0, 1), an equilibrium that is semistable but not strongly regular."""
    game = Game("Example3")
    game.add_player("x1", lower=0, minimize=lambda x: x["x1"] ** 4 / 12 + x["x1"] * x["x2"])
    game.add_player("x2", minimize=lambda x: (x["x1"] + x["x2"] - x["x3"]) ** 2 / 2)
    game.add_player("x3", lower=0, minimize=lambda x: x["x3"] * x["x4"])
    game.add_player("x4", start=1, minimize=lambda x: (x["x3"] + x["x4"] - 1) ** 2 / 2)
    return game
