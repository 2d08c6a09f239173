"""Arrow-Debreu economies (A10): firms produce, consumers spend their endowments, and a market sets prices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.game import Game
from ._data import data


def economy(name: str) -> Game:
    numbers = data(name)
    firms, consumers = numbers["F"], numbers["C"]
    kind = (np.arange(consumers) >= numbers["first"]).astype(int)  # there are two kinds of consumer
    rank = (firms + 1 + np.arange(consumers))[:, None]  # a consumer's number among all players
    endowment, b = (np.array(numbers[key], float)[kind] for key in ("xi", "b"))
    goods = endowment.shape[1]

    def quadratic_utility(x: Any) -> Any:
        bundle, first = x["consumers"], numbers["first"]
        Q = np.array(numbers["Q"], float)
        satiation = np.concatenate([bundle[:first] @ Q[0], bundle[first:] @ Q[1]]) / 2
        return (bundle * (b + (kind[:, None] + 1) * rank - satiation)).sum(axis=1)

    def log_utility(x: Any) -> Any:
        weight = np.array(numbers["a"], float)[kind] + rank
        return (weight * np.log(x["consumers"] + (b + (2 - kind[:, None]) * rank))).sum(axis=1)

    game = Game(name)
    game.add_parameter("technology", 10.0)
    game.define("excess_demand", lambda x: (x["consumers"] - endowment).sum(axis=0) - x["firms"].sum(axis=0))
    game.add_players("firms", firms, goods, lower=0, maximize=lambda x: x["firms"] @ x["market"])
    utility = quadratic_utility if "Q" in numbers else log_utility
    game.add_players("consumers", consumers, goods, lower=0, maximize=utility)
    game.add_player("market", goods, lower=0, maximize=lambda x: x["market"] @ x["excess_demand"])
    game.add_constraint(
        "production",
        lambda x: (x["firms"] ** 2).sum(axis=1) - x["technology"] * np.arange(1.0, firms + 1),
        upper=0,
        each="firms",
    )
    game.add_constraint("budget", lambda x: (x["consumers"] - endowment) @ x["market"], upper=0, each="consumers")
    game.add_constraint("prices_sum_to_one", lambda x: x["market"].sum(), equal=1)
    return game
