"""Communication networks: internet switching (A1, A2, A14) and radio power allocation (A9)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.game import Game
from ._data import data

Bounds = tuple[float, float]
_USUAL: Bounds = (0.01, np.inf)


def switching(name: str, bounds: Sequence[Bounds], powers: Sequence[int], uninformed: int) -> Game:
    """Users value their share of the traffic, less as the buffer fills. The first few ignore its limit."""
    game = Game(name)
    users = [f"user{number}" for number in range(1, len(bounds) + 1)]
    game.add_parameter("capacity", 1.0)
    game.define("traffic", lambda x: x.all.sum())
    game.define("headroom", lambda x: 1 - x["traffic"] / x["capacity"])
    for user, (lower, upper), power in zip(users, bounds, powers, strict=True):

        def utility(x: Any, user: str = user, power: int = power) -> Any:
            return x[user] / x["traffic"] * x["headroom"] ** power

        game.add_player(user, lower=lower, upper=upper, start=0.1, maximize=utility)
    game.add_constraint("buffer", lambda x: x["traffic"] - x["capacity"], upper=0, players=users[uninformed:])
    return game


def a1() -> Game:
    return switching("A1", [(0.3, 0.5), *[_USUAL] * 9], [1] * 10, uninformed=1)


def a2() -> Game:
    bounds = [(0.3, 0.5), *[_USUAL] * 7, (0.01, 0.06), (0.01, 0.05)]
    game = switching("A2", bounds, [1, 2, 2, 2, 2, 1, 1, 1, 1, 1], uninformed=1)
    game.add_constraint("least_traffic", lambda x: x["traffic"], lower=0.99, players=["user5", "user6"])
    return game


def a14() -> Game:
    return switching("A14", [_USUAL] * 10, [1] * 10, uninformed=0)


def power_allocation(name: str) -> Game:
    """Seven links spend as little power as gives each its rate, over carriers on which all interfere."""
    links = 7
    gain = np.array(data(name)["h"]).reshape(links, -1, links)  # by sender, carrier and receiver
    carriers = gain.shape[1]
    direct = np.einsum("iki->ik", gain)
    crosstalk = np.einsum("jki,ij,kl->ikjl", gain, 1 - np.eye(links), np.eye(carriers)).reshape(direct.size, -1)

    def rates(x: Any) -> Any:
        noise = 0.3162**2 + (crosstalk @ x.all).reshape(links, carriers)
        return np.log(1 + direct * x["links"] / noise).sum(axis=1) / np.log(2)

    game = Game(name)
    game.add_parameter("required_rate", float(carriers))
    game.add_players("links", links, carriers, lower=0, minimize=lambda x: x["links"].sum(axis=1))
    game.add_constraint("rate", lambda x: rates(x) - x["required_rate"], lower=0, each="links")
    return game
