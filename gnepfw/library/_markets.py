"""Oligopolies and electricity markets (A12, A13, A15, A16, A18, Heu)."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.game import Game


def a12() -> Game:
    game = Game("A12")
    game.define("margin", lambda x: 16 - x["firm1"] - x["firm2"])
    game.add_player("firm1", lower=-10, upper=10, maximize=lambda x: x["firm1"] * x["margin"])
    game.add_player("firm2", lower=-10, upper=10, maximize=lambda x: x["firm2"] * x["margin"])
    return game


def a13() -> Game:
    """Three plants on a river share the pollution limits at two monitoring stations."""
    linear, quadratic = np.array([0.10, 0.12, 0.15]), np.array([0.01, 0.05, 0.01])
    load = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])
    game = Game("A13")
    game.add_parameter("limit", 100.0)
    game.define("price", lambda x: 3 - 0.01 * x["plants"].sum())
    game.add_players(
        "plants", 3, lower=0, maximize=lambda x: x["plants"] * (x["price"] - linear - quadratic * x["plants"])
    )
    game.add_constraint("pollution", lambda x: load @ x["plants"] - x["limit"], upper=0)
    return game


def a15() -> Game:
    """Three companies run one, two and three power plants."""
    companies = {  # for each plant: capacity, and the intercept and slope of its marginal cost
        "company1": [(80, 2, 0.04)],
        "company2": [(80, 1.75, 0.035), (50, 1, 0.125)],
        "company3": [(55, 3.25, 0.0166), (30, 3, 0.05), (40, 3, 0.05)],
    }
    game = Game("A15")
    game.define("price", lambda x: 378.4 - 2 * x.all.sum())
    for name, plants in companies.items():
        capacity, intercept, slope = np.array(plants, float).T

        def profit(x: Any, name: str = name, intercept: Any = intercept, slope: Any = slope) -> Any:
            return (x[name] * (x["price"] - intercept - slope / 2 * x[name])).sum()

        game.add_player(name, len(capacity), lower=0, upper=capacity, maximize=profit)
    return game


def a16(name: str, capacity: float) -> Game:
    """Five firms face isoelastic demand and share a capacity."""
    unit_cost, beta = np.array([10.0, 8, 6, 4, 2]), np.array([1.2, 1.1, 1.0, 0.9, 0.8])

    def profit(x: Any) -> Any:
        output = x["firms"]
        rising_cost = beta / (beta + 1) * 5 ** (-1 / beta) * output ** (1 + 1 / beta)
        return output * (x["price"] - unit_cost) - rising_cost

    game = Game(name)
    game.add_parameter("capacity", capacity)
    game.define("total", lambda x: x["firms"].sum())
    game.define("price", lambda x: (5000 / x["total"]) ** (1 / 1.1))
    game.add_players("firms", 5, lower=0, start=10, maximize=profit)
    game.add_constraint("shared_capacity", lambda x: x["total"] - x["capacity"], upper=0)
    return game


def a18() -> Game:
    """Two firms sell from two plants each in three regions, whose prices may differ by at most 1."""
    intercept, saturation = np.array([40.0, 35, 32]), np.array([500.0, 400, 600])
    gaps = np.array([[1.0, -1, 0], [1, 0, -1], [0, 1, -1]])
    game = Game("A18")
    game.define("sales", lambda x: x["firms"][:, :3] + x["firms"][:, 3:])
    game.define("price", lambda x: intercept * (1 - x["sales"].sum(axis=0) / saturation))
    game.add_players("firms", 2, 6, lower=0, maximize=lambda x: x["sales"] @ (x["price"] - 15))
    game.add_constraint("price_gap", lambda x: gaps @ x["price"], lower=-1, upper=1)
    game.add_constraint(
        "plant_capacity",
        lambda x: x["firms"].reshape(4, 3).sum(axis=1).reshape(2, 2),
        upper=[100, 50],
        each="firms",
    )
    return game


def heu() -> Game:
    """Two firms sell in four regions, and each also chooses a flow; five line limits are shared."""
    unit_cost = np.array([[33.0, 28, 30, 30, 2], [33, 28, 30, 26, -2]])
    demand = np.array([3e4, 5e4, 4e4, 3e4])
    use_of_lines = np.array(
        [
            [1.0, 0, 0, 0, 0, 1, 0, 0, 0, 0],
            [0, 0, 0, 1, 1, -1, -1, -1, 0, 1],
            [0, 0, 1, 0, -1, 0, 0, 1, 0, -1],
            [0, 0, 0, 0, 1, 0, 0, 0, 0, 1],
        ]
    )
    game = Game("Heu")
    game.add_parameter("demand_level", 1.0)
    game.define("price", lambda x: (x["demand_level"] * demand / x["firms"][:, :4].sum(axis=0)) ** (1 / 1.1))
    game.add_players(
        "firms",
        2,
        5,
        lower=[0.1, 0.1, 0.1, 0.1, 0],
        start=1,
        maximize=lambda x: x["firms"][:, :4] @ x["price"] - (unit_cost * x["firms"]).sum(axis=1),
    )
    game.add_constraint("lines", lambda x: use_of_lines @ x.all, lower=[-np.inf, -300, -np.inf, -np.inf], upper=300)
    game.add_constraint("flow_within_sales", lambda x: x["firms"][:, 4] - x["firms"][:, 2], upper=0, each="firms")
    return game
