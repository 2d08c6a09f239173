"""Seeded random games with a planted equilibrium, and a check of an answer that owes nothing to gnepfw.

Every game exists in natural units, where the check is made, and is handed to the solver in other units.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import lsq_linear

import gnepfw as gf


@dataclass
class Planted:
    sizes: list
    costs: list
    lower: np.ndarray
    upper: np.ndarray
    equilibrium: np.ndarray
    start: np.ndarray
    constraints: list = field(default_factory=list)  # (function, players, is_equality): function <= 0 or == 0

    @property
    def blocks(self):
        ends = np.cumsum([0, *self.sizes])
        return [slice(a, b) for a, b in itertools.pairwise(ends)]


def gradient(function, x, block):
    """By complex steps, which are exact to rounding."""
    steps = 1e-100j * np.eye(len(x))[block]
    return np.array([np.imag(function(x + step)) * 1e100 for step in steps]).reshape(len(steps), -1)


def kkt_error(game, x):
    """The largest KKT error of any player at the best multipliers, relative to that player's gradient."""
    errors = [0.0]
    for player, block in enumerate(game.blocks):
        eye = np.eye(game.sizes[player])
        values, normals = [game.lower[block] - x[block], x[block] - game.upper[block]], [-eye, eye]
        for function, players, is_equality in game.constraints:
            for sign in ((1, -1) if is_equality else (1,)) if player in players else ():
                values.append(sign * np.ravel(function(x)))
                normals.append(sign * gradient(function, x, block))
        values, normals = np.concatenate(values), np.hstack(normals)
        values, normals = values[values > -np.inf], normals[:, values > -np.inf]
        slope = gradient(game.costs[player], x, block)[:, 0]
        matrix = np.vstack([normals, np.diag(np.minimum(values, 0))])
        target = np.concatenate([-slope, np.zeros(len(values))])
        if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
            return np.inf
        prices = lsq_linear(matrix, target, (0, np.inf), "bvls", tol=1e-14).x if len(values) else np.zeros(0)
        errors += [np.abs(matrix @ prices - target).max() / (1 + np.abs(slope).max()), values.max(initial=0)]
    return max(errors)


def _convex_term(random, size):
    """A random smooth convex function of a player's own variables."""
    a, shift, weight = random.normal(size=size), random.normal(size=size), random.uniform(0.1, 1)
    terms = [
        lambda v: 0.0,
        lambda v: weight * np.sum((v - shift) ** 4) / 4,
        lambda v: weight * np.sum(np.exp(0.5 * a * v)),
        lambda v: 3 * weight * np.sqrt(1 + np.sum((v - shift) ** 2)),
        lambda v: 2 * weight * np.log(np.sum(np.exp(a * v)) + 1),
    ]
    return terms[random.integers(len(terms))]


def _cost(random, block, n, coupling, wiggle):
    size = block.stop - block.start
    factor = random.normal(size=(size, size))
    own = factor @ factor.T / size + random.choice([0.05, 0.5]) * np.eye(size)
    rivals, waves = random.normal(size=(2, size, n)) * coupling / np.sqrt(n)
    rivals[:, block] = waves[:, block] = 0
    convex, frequency = _convex_term(random, size), random.normal(size=(size, size))

    def cost(x):
        v = x[block]
        value = v @ (own @ v / 2 + rivals @ x + 0.5 * np.sin(waves @ x)) + convex(v)
        return value + wiggle * np.sum(np.cos(frequency @ v)) if wiggle else value

    return cost


def _constraint(random, n, curved_in):
    """Convex in the variables `curved_in` marks; a mild nonconvex term reads the others."""
    a, b = random.normal(size=(2, n)) * np.where(curved_in | ~curved_in.any(), 1, 0.4)
    curvature = random.uniform(0, 0.5, n) * curved_in
    if not curved_in.any():
        return lambda x: a @ x
    return lambda x: a @ x + curvature @ x**2 + 0.3 * np.sin((b * ~curved_in) @ x)


def planted_game(seed, players=None, wiggle=0.0):
    """Player-convex unless `wiggle` is set. A fifth of the active constraints and bounds are degenerate."""
    random = np.random.default_rng(seed)
    count = players or int(random.integers(2, 6))
    sizes = random.integers(1, 5, count) if count > 1 else random.integers(2, 11, 1)
    n = int(sizes.sum())
    point = random.normal(size=n)
    game = Planted(
        sizes.tolist(), [], point - random.uniform(0.5, 8, n), point + random.uniform(0.5, 8, n), point, point
    )
    kind = random.choice(5, n, p=[0.3, 0.25, 0.2, 0.15, 0.1])  # free, boxed, one-sided, on lower, on upper
    game.lower = np.where(kind == 0, -np.inf, np.where(kind == 3, point, game.lower))
    game.upper = np.where((kind == 0) | (kind == 2), np.inf, np.where(kind == 4, point, game.upper))

    def prices(shape):
        return random.uniform(0.1, 3, shape) * (random.random(shape) > 0.2)

    forces = prices(n) * ((kind == 4).astype(float) - (kind == 3))
    everyone, blocks = list(range(count)), game.blocks
    wanted = [([p], "private") for p in everyone for _ in range(random.integers(0, 3))]
    wanted += [(everyone, random.choice(["linear", "curved"])) for _ in range(random.integers(0, 3))]
    wanted += [(everyone, "equality")] * int(random.random() < 0.3)
    wanted += [([p], "equality") for p in everyone if sizes[p] > 2 and random.random() < 0.2]
    for holders, style in wanted:
        curved_in = np.zeros(n, bool)
        for holder in holders if style in ("private", "curved") else ():
            curved_in[blocks[holder]] = True
        base = _constraint(random, n, curved_in)
        active = style == "equality" or random.random() < 0.5
        limit = base(point) + (0 if active else random.uniform(0.2, 3))
        game.constraints.append((lambda x, base=base, limit=limit: base(x) - limit, holders, style == "equality"))
        for holder in holders if active else ():
            price = random.normal() if style == "equality" else prices(())
            forces[blocks[holder]] += price * gradient(base, point, blocks[holder])[:, 0]
    coupling = random.choice([0.3, 1, 3])  # the larger two make the game far from monotone
    for block in blocks:
        base = _cost(random, block, n, coupling, wiggle)
        tilt = -gradient(base, point, block)[:, 0] - forces[block]
        game.costs.append(lambda x, base=base, tilt=tilt, block=block: base(x) + tilt @ x[block])
    game.start = random.normal(size=n) * random.choice([0, 1, 10])
    return game


def stated(game, cost_units=None, variable_units=None, constraint_units=None):
    """The game for gnepfw, with each cost, variable and constraint multiplied by its unit."""
    units = np.ones(len(game.start)) if variable_units is None else variable_units
    result = gf.Game()
    for player, (block, cost) in enumerate(zip(game.blocks, game.costs, strict=True)):
        unit = 1.0 if cost_units is None else cost_units[player]
        result.add_player(
            f"p{player}",
            game.sizes[player],
            *((bound * units)[block] for bound in (game.lower, game.upper, game.start)),
            minimize=lambda x, cost=cost, unit=unit: unit * cost(x.all / units),
        )
    for index, (function, players, is_equality) in enumerate(game.constraints):
        unit = 1.0 if constraint_units is None else constraint_units[index]
        result.add_constraint(
            f"c{index}",
            lambda x, function=function, unit=unit: unit * function(x.all / units),
            players=[f"p{player}" for player in players],
            **{"equal" if is_equality else "upper": 0},
        )
    return result


def from_problem(problem):
    """A gnepfw problem as plain functions of the joint vector, for `kkt_error`."""
    description = problem.describe()
    names, sizes, costs, first = {}, [], [], 0
    places = {}
    for player in description.players:
        names[player.name] = range(len(sizes), len(sizes) + player.count)
        places[player.name] = (slice(first, first + player.lower.size), player.shape)
        first += player.lower.size
        sizes += [player.lower.size // player.count] * player.count
        for member in range(player.count):
            sign = -1 if player.maximize else 1
            costs.append(lambda x, f=player.objective, i=member, s=sign: s * np.ravel(f(Names(x)))[i])

    class Names(dict):
        def __init__(self, x):
            self.all = x

        def __missing__(self, name):
            if name in places:
                return self.all[places[name][0]].reshape(places[name][1])
            if name in description.parameters:
                return description.parameters[name]
            return self.setdefault(name, description.quantities[name](self))

    bounds = (np.concatenate([getattr(p, key).ravel() for p in description.players]) for key in ("lower", "upper"))
    game = Planted(sizes, costs, *bounds, None, None)
    for c in description.constraints:
        if c.each:
            parts = [([player], member) for member, player in enumerate(names[c.each])]
        else:
            parts = [([p for name in c.players or names for p in names[name]], ...)]
        for holders, part in parts:
            game.constraints += [
                (
                    lambda x, f=c.function, s=sign, b=limit, i=part: _excess(f(Names(x)), s, b, i),
                    holders,
                    False,
                )
                for sign, limit in ((1, c.upper), (-1, c.lower))
                if np.isfinite(limit).any()
            ]
    return game


def _excess(value, sign, limit, part):
    finite = np.isfinite(limit)
    return np.where(finite, sign * (value - np.where(finite, limit, 0)), -1.0)[part]
