"""Games of any size, with seeded random data."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs import as_count
from .._model.game import Game
from .._model.linear_quadratic import LinearQuadraticGame
from .._types import Indices, Vector

TIME_STEP = 0.1
SEPARATION = 1.0
_NEARBY = np.array([*itertools.product((-1, 0, 1), repeat=2), (2, 0)])  # where a firm sells, from its plant


def cournot(size: int = 100) -> Game:
    """Firms with rising costs and limited capacity face isoelastic demand. Some stay out of the market."""
    size = as_count(size, "size", 2)
    random = np.random.default_rng(0)
    unit_cost, slope, capacity = random.uniform((1, 1, 1), (12, 5, 4), (size, 3)).T
    game = Game("cournot")
    game.add_parameter("demand", 10.0)
    game.define("total", lambda x: x["firms"].sum())
    game.define("price", lambda x: x["demand"] * (x["total"] / size) ** (-1 / 1.1))
    game.add_players(
        "firms",
        size,
        lower=0,
        upper=capacity,
        start=1,
        maximize=lambda x: x["firms"] * (x["price"] - unit_cost - slope / 2 * x["firms"]),
    )
    return game


class NetworkData(NamedTuple):
    """`market[f, k]` is where firm f's k-th sale goes; the matrices act on all sales, flattened."""

    market: Indices
    into_markets: Any
    over_lines: Any
    intercept: Vector
    unit_cost: Vector
    capacity: Vector
    line_limit: float = 6.0
    price_slope: float = 0.2
    cost_slope: float = 0.5


def network_data(size: int) -> NetworkData:
    """A square grid that wraps around, with about ten firms a town. Goods travel east-west first."""
    firms = max(as_count(size, "size", 10) // len(_NEARBY), 2)
    side = max(round((firms / 10) ** 0.5), 4)
    random = np.random.default_rng(0)
    home = np.column_stack(np.divmod(np.arange(firms) * side**2 // firms, side))

    def town(offset: Any) -> Indices:
        place = (home + offset) % side
        result: Indices = place[:, 0] * side + place[:, 1]
        return result

    market = np.column_stack([town(offset) for offset in _NEARBY])
    sales = np.arange(market.size).reshape(market.shape)
    lines, users, signs = [], [], []
    for k, (across, up) in enumerate(_NEARBY):
        hops = [(0, (step, 0), np.sign(across)) for step in range(min(across, 0), max(across, 0))]
        hops += [(1, (across, step), np.sign(up)) for step in range(min(up, 0), max(up, 0))]
        for axis, offset, sign in hops:
            lines.append(axis * side**2 + town(offset))
            users.append(sales[:, k])
            signs.append(np.full(firms, float(sign)))
    route = (np.concatenate(signs), (np.concatenate(lines), np.concatenate(users)))
    return NetworkData(
        market,
        sparse.csr_array((np.ones(market.size), (market.ravel(), sales.ravel())), shape=(side**2, market.size)),
        sparse.csr_array(route, shape=(2 * side**2, market.size)),
        random.uniform(12, 24, side**2),
        random.uniform(1, 6, (firms, 1)) + 0.3 * np.abs(_NEARBY).sum(axis=1),
        random.uniform(3, 8, firms),
    )


def network(size: int = 1000) -> Game:
    """Firms sell in the ten towns nearest to their plant, over lines whose limits they all share."""
    data = network_data(size)

    def profit(x: Any) -> Any:
        margin = x["price"][data.market] - data.unit_cost - data.cost_slope / 2 * x["firms"]
        return (x["firms"] * margin).sum(axis=1)

    game = Game("network")
    game.add_parameter("demand", 1.0)
    game.define("price", lambda x: x["demand"] * data.intercept - data.price_slope * (data.into_markets @ x.all))
    game.define("flow", lambda x: data.over_lines @ x.all)
    game.add_players("firms", len(data.market), len(_NEARBY), lower=0, maximize=profit)
    game.add_constraint("plant", lambda x: x["firms"].sum(axis=1), upper=data.capacity, each="firms")
    game.add_constraint("lines", lambda x: x["flow"], lower=-data.line_limit, upper=data.line_limit)
    return game


def vehicles(size: int = 4, steps: int = 50) -> Game:
    """Point masses swap sides of a circle and keep their distance.

    A vehicle's variables are, for each step, its position, velocity and acceleration in the plane.
    The parameter "state" holds each vehicle's present position and velocity.
    """
    size, steps = as_count(size, "size", 2), as_count(steps, "steps")
    angle = 2 * np.pi * np.arange(size) / size
    home = (max(4, size / 2) + np.arange(size) / size)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    first, second = np.triu_indices(size, 1)
    goal = home @ np.array([[-1, -0.2], [0.2, -1]])  # slightly off centre, so that nobody meets head-on
    eye, zero = np.eye(2), np.zeros((2, 2))
    carry = np.block([[eye, zero], [TIME_STEP * eye, eye]])
    push = np.hstack([TIME_STEP**2 / 2 * eye, TIME_STEP * eye])

    # Rows of the plan run over vehicles, then steps. Row numbers below `size` stand for the present state.
    rows = np.arange(size * steps).reshape(size, steps)
    vehicle = np.arange(size).repeat(steps).tolist()
    earlier = np.column_stack([np.arange(size), size + rows[:, :-1]]).ravel().tolist()
    one, other = rows[first].ravel().tolist(), rows[second].ravel().tolist()

    def plan(x: Any) -> Any:
        return x["vehicles"].reshape(size * steps, 6)

    def cost(x: Any) -> Any:
        distance = ((plan(x)[:, :2] - x["goal"][vehicle, :]) ** 2).sum(axis=1)
        effort = plan(x)[:, 2:] ** 2 @ np.array([0.5, 0.5, 1, 1])
        return (distance + effort).reshape(size, steps).sum(axis=1)

    def dynamics(x: Any) -> Any:
        state, acceleration = plan(x)[:, :4], plan(x)[:, 4:]
        before = np.concatenate([x["state"], state])[earlier, :]
        return (state - before @ carry - acceleration @ push).reshape(size, 4 * steps)

    def squared_distance(x: Any) -> Any:
        return ((plan(x)[one, :2] - plan(x)[other, :2]) ** 2).sum(axis=1).reshape(-1, steps)

    game = Game("vehicles")
    game.add_parameter("state", np.hstack([home, 0 * home]))
    game.add_parameter("goal", goal)
    limit = np.tile([np.inf] * 4 + [3.0, 3.0], steps)
    parked = np.tile(np.hstack([home, np.zeros((size, 4))]), steps)
    game.add_players("vehicles", size, 6 * steps, lower=-limit, upper=limit, start=parked, minimize=cost)
    game.add_constraint("dynamics", dynamics, equal=0, each="vehicles")
    game.add_constraint("separation", squared_distance, lower=SEPARATION**2)
    return game


def dense_lq(size: int = 200) -> LinearQuadraticGame:
    """Up to ten players, all coupled, with bounds and ten dense shared constraints."""
    size = as_count(size, "size", 2)
    random = np.random.default_rng(0)
    sizes = [len(part) for part in np.array_split(np.arange(size), min(size, 10))]
    owner = np.arange(len(sizes)).repeat(sizes)
    factor, twist = random.normal(size=(2, size, size)) / size**0.5
    Q = factor @ factor.T + 0.5 * np.eye(size) + (twist - twist.T) * (owner[:, None] != owner) / 2
    game = LinearQuadraticGame(Q, random.normal(size=size), sizes, lower=0, upper=1, name="dense_lq")
    game.add_constraint("resources", random.uniform(0, 1, (10, size)), upper=0.1 * size)
    return game
