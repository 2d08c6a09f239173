"""Small algebraic games (A3 to A8, A11, A17, Harker, NTF1, NTF2)."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.game import Game
from .._types import Function
from ._data import data


def three_players(name: str) -> Game:
    """A3 to A6. Players a, b and c have three, two and two variables."""
    numbers = data("A3" if name == "A4" else name)
    quartic: dict[str, Function] = {
        "a": lambda x: ((x["a"][:2] * x["b"]) ** 2).sum(),
        "b": lambda x: (x["b"][0] * x["c"][0]) ** 2,
        "c": lambda x: (x["a"][0] * x["c"][1]) ** 2,
    }
    game = Game(name)
    game.add_parameter("room", 3.7 if name == "A6" else 5.0)
    for index, (player, first) in enumerate({"a": 0, "b": 3, "c": 5}.items()):
        own, rivals, linear = (np.array(numbers[key][index], float) for key in "ABb")
        row = np.hstack([rivals[:, :first], own / 2, rivals[:, first:]])

        def cost(x: Any, player: str = player, row: Any = row, linear: Any = linear) -> Any:
            quadratic = x[player] @ (row @ x.all + linear)
            return quadratic + quartic[player](x) / 2 if name in ("A4", "A6") else quadratic

        game.add_player(player, len(own), lower={"A3": -10, "A5": 0}.get(name, 1), upper=10, minimize=cost)
    game.add_constraint("a_total", lambda x: x["a"].sum(), upper=20)
    game.add_constraint("a_room", lambda x: np.array([1, 1, -1, -1, 0, 0, 1]) @ x.all - x["room"], upper=0, players="a")
    game.add_constraint("b_room", lambda x: np.array([0, -1, -1, 1, -1, 1, 0]) @ x.all, upper=7, players="b")
    game.add_constraint("c_room", lambda x: np.array([-1, 0, -1, 1, 0, 0, 1]) @ x.all, upper=4, players="c")
    if name == "A6":
        curves: dict[str, Function] = {
            "a": lambda x: x["a"][0] ** 4 + x["c"][0] * x["a"][1] - x["b"][0] - 2,
            "b": lambda x: (x["b"][0] - 2) ** 2 + x["b"][1] ** 2 - x["a"][0] ** 2 - 0.75,
            "c": lambda x: 2 * x["c"][0] ** 2 + (x["c"][1] - 2) ** 2 - x["b"][0] * x["c"][0] - 1.5,
        }
        for player, curve in curves.items():
            game.add_constraint(f"{player}_curve", curve, upper=0, players=player)
    return game


def a7() -> Game:
    coupling = np.array(data("A7")["M"], float) * (1 - np.kron(np.eye(4), np.full((5, 5), 0.5)))
    terms = [  # of each player's constraint: coefficients by variable
        {0: 1, 1: 2, 2: -1, 3: 3, 4: -4, 6: 1, 7: -3},
        {5: -1, 6: 3, 7: -2, 8: 1, 9: 3, 10: 1, 14: -3, 17: 2},
        {0: 1, 10: -2, 11: 3, 12: 1, 13: -1, 14: -2, 19: -4},
        {0: 1, 1: 1, 5: -1, 6: -1, 15: 4, 16: -2, 17: -3, 18: -6, 19: 5},
    ]
    rows = np.array([[row.get(variable, 0.0) for variable in range(20)] for row in terms])
    game = Game("A7")
    game.add_players(
        "players",
        4,
        5,
        lower=1,
        upper=5,
        minimize=lambda x: (x.all * (coupling @ x.all)).reshape(4, 5).sum(axis=1),
    )
    game.add_constraint("room", lambda x: rows @ x.all, upper=[2, 4, 4, 3], each="players")
    return game


def a8() -> Game:
    game = Game("A8")
    game.add_player("a", lower=0, maximize=lambda x: x["a"])
    game.add_player("b", lower=0, minimize=lambda x: (x["b"] - 0.5) ** 2)
    game.add_player("c", lower=0, upper=2, minimize=lambda x: (x["c"] - 1.5 * x["a"]) ** 2)
    game.add_constraint("budget", lambda x: x["a"] + x["b"], upper=1)
    game.add_constraint("cover", lambda x: x["a"] + x["b"] - x["c"], lower=0, players=["a", "b"])
    return game


def a11() -> Game:
    game = Game("A11")
    game.add_player("a", minimize=lambda x: (x["a"] - 1) ** 2)
    game.add_player("b", minimize=lambda x: (x["b"] - 0.5) ** 2)
    game.add_constraint("budget", lambda x: x["a"] + x["b"], upper=1)
    return game


def a17() -> Game:
    def first_cost(x: Any) -> Any:
        u, v = x["a"][0], x["a"][1]
        return u**2 + u * v + v**2 + (u + v) * x["b"] - 25 * u - 38 * v

    game = Game("A17")
    game.add_player("a", 2, lower=0, minimize=first_cost)
    game.add_player("b", lower=0, minimize=lambda x: x["b"] * (x.all.sum() - 25))
    game.add_constraint("limits", lambda x: np.array([[1.0, 2, -1], [3, 2, 1]]) @ x.all, upper=[14, 30])
    return game


def harker() -> Game:
    game = Game("Harker")
    game.add_player("a", lower=0, upper=10, start=1, minimize=lambda x: x["a"] * (x["a"] + 8 / 3 * x["b"] - 34))
    game.add_player("b", lower=0, upper=10, start=1, minimize=lambda x: x["b"] * (x["b"] + 1.25 * x["a"] - 24.25))
    game.add_constraint("budget", lambda x: x["a"] + x["b"], upper=15)
    return game


def ntf(name: str, power: int) -> Game:
    game = Game(name)
    game.add_parameter("limit", 1.0)
    game.add_player("a", lower=0, start=1, minimize=lambda x: x["a"] * (x["a"] - x["b"] - 1))
    game.add_player("b", lower=0, start=1, minimize=lambda x: x["b"] * (x["b"] - x["a"] / 2 - 2))
    game.add_constraint("shared", lambda x: x["a"] ** power + x["b"] ** power - x["limit"], upper=0)
    return game
