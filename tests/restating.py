"""Small games with known points, and ways of stating them again that change nothing that matters."""

from dataclasses import dataclass, replace

import numpy as np

import gnepfw as gf


@dataclass(frozen=True)
class Stated:
    """Costs and constraints are functions of the joint vector. A constraint is (function, is an equality)."""

    owner: np.ndarray
    costs: tuple
    lower: np.ndarray
    upper: np.ndarray
    point: np.ndarray
    constraints: tuple = ()
    original: object = np.asarray  # takes a joint vector back to the first statement's
    sizes: object = 1.0
    shared: bool = False  # players share a price, and so their costs must share a unit

    def game(self, start):
        game, players = gf.Game(), range(len(self.costs))
        order = np.argsort(np.argsort(self.owner, kind="stable"))
        for player in players:
            own = self.owner == player
            cost = lambda x, player=player: self.costs[player](x.all[order])  # noqa: E731
            game.add_player(f"p{player}", own.sum(), self.lower[own], self.upper[own], start[own], cost)
        for number, (function, equal) in enumerate(self.constraints):
            limit = {"equal": 0} if equal else {"upper": 0}
            game.add_constraint(f"c{number}", lambda x, function=function: function(x.all[order]), **limit)
        return game

    def solve(self, start, *args, **options):
        """The solution, and its decisions as first stated."""
        solution = gf.solve(self.game(start), *args, variational=True, **options)
        return solution, self.original(solution.x[np.argsort(np.argsort(self.owner, kind="stable"))])


def stated(costs, point, lower=-np.inf, upper=np.inf, below=(), equal=(), owner=None):
    point = np.array(point, float)
    costs = tuple(costs) if isinstance(costs, list) else (costs,)
    owner = np.array(owner if owner is not None else range(len(point)) if len(costs) > 1 else [0] * len(point))
    constraints = (*((g, False) for g in below), *((g, True) for g in equal))
    return Stated(owner, costs, lower + 0 * point, upper + 0 * point, point, constraints, shared=bool(constraints))


def _through(game, back, **changes):
    """The game in new variables, which `back` takes to the present ones."""
    return replace(
        game,
        costs=tuple(lambda y, f=f: f(back(y)) for f in game.costs),
        constraints=tuple((lambda y, g=g: g(back(y)), equal) for g, equal in game.constraints),
        original=lambda y: game.original(back(y)),
        **changes,
    )


def with_costless_variable(game, random):
    tied, factor = random.integers(len(game.point)), random.uniform(0.5, 3)
    wider = _through(
        game,
        lambda y: y[:-1],
        owner=np.append(game.owner, game.owner[tied]),
        lower=np.append(game.lower, -np.inf),
        upper=np.append(game.upper, np.inf),
        point=np.append(game.point, factor * game.point[tied]),
        sizes=np.append(sizes := game.sizes + 0 * game.point, sizes[tied]),
    )
    return replace(wider, constraints=(*wider.constraints, (lambda y: y[-1] - factor * y[tied], True)))


def with_repeated_constraint(game, random):
    if not game.constraints:
        return game
    (function, equal), factor = game.constraints[random.integers(len(game.constraints))], random.uniform(0.5, 3)
    return replace(game, constraints=(*game.constraints, (lambda y: factor * function(y), equal)))


def with_slack_constraint(game, random):
    weights = random.normal(size=len(game.point)) / game.sizes
    return replace(game, constraints=(*game.constraints, (lambda y: weights @ (y - game.point) - 1e3, False)))


def with_constant(game, random):
    constants = 10 ** random.uniform(-1, 3, len(game.costs)) * [max(abs(f(game.point)), 1e-3) for f in game.costs]
    return replace(game, costs=tuple(lambda y, f=f, c=c: f(y) + c for f, c in zip(game.costs, constants, strict=True)))


def in_other_units(game, random):
    variables, costs, rows = (10 ** random.uniform(-3, 3, len(v)) for v in (game.point, game.costs, game.constraints))
    costs = np.full(len(costs), costs[0]) if game.shared else costs
    moved = {key: getattr(game, key) * variables for key in ("lower", "upper", "point", "sizes")}
    game = _through(game, lambda y: y / variables, **moved)
    return replace(
        game,
        costs=tuple(lambda y, f=f, c=c: c * f(y) for f, c in zip(game.costs, costs, strict=True)),
        constraints=tuple((lambda y, g=g, c=c: c * g(y), e) for (g, e), c in zip(game.constraints, rows, strict=True)),
    )


def with_other_origin(game, random):
    shift = random.normal(size=len(game.point)) * 10 ** random.uniform(-1, 2) * game.sizes
    return _through(game, lambda y: y - shift, **{k: getattr(game, k) + shift for k in ("lower", "upper", "point")})


def in_other_order(game, random):
    order = random.permutation(len(game.costs))
    return replace(game, owner=np.argsort(order)[game.owner], costs=tuple(game.costs[i] for i in order))


RESTATEMENTS = (
    with_constant,
    with_costless_variable,
    with_repeated_constraint,
    with_slack_constraint,
    with_other_origin,
    in_other_units,
    in_other_order,
)


def restated(game, seed):
    """Seed k below the number of restatements applies that one alone, and any other about half of them."""
    random = np.random.default_rng(seed)
    for number, restate in enumerate(RESTATEMENTS):
        if number == seed or (seed >= len(RESTATEMENTS) and random.random() < 0.5):
            game = restate(game, random)
    return game
