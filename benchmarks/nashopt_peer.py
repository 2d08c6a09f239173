"""The second outside peer: nashopt (`pip install nashopt qpsolvers`), which differentiates with JAX."""

import contextlib
import io

import numpy as np
from ipopt_peer import Names

# The standard games in which every constraint binds all the players whose variables it reads.
GAMES = [
    "A11",
    "A12",
    "A13",
    "A14",
    "A15",
    "A16a",
    "A16b",
    "A16c",
    "A16d",
    "A17",
    "A18",
    "Harker",
    "Heu",
    "NTF1",
    "NTF2",
]


def solve(problem, x0):
    """State the game in nashopt and solve it with that package's defaults."""
    import jax.numpy as jnp
    from nashopt import GNEP

    description = problem.describe()

    def names(x):
        result, first = Names(description.quantities), 0
        result.all = x
        result.update(description.parameters)
        for player in description.players:
            result[player.name] = x[first : (first := first + player.lower.size)].reshape(player.shape)
        return result

    def excess(x):
        parts = []
        for constraint in description.constraints:
            value = constraint.function(names(x))
            for sign, limit in ((1, constraint.upper), (-1, constraint.lower)):
                limit = np.broadcast_to(limit, value.shape).ravel()
                parts.append(sign * (value.ravel() - limit)[np.isfinite(limit)])
        return jnp.concatenate(parts)

    members = [(player, member) for player in description.players for member in range(player.count)]
    costs = [lambda x, p=p, m=m: (-1 if p.maximize else 1) * p.objective(names(x)).ravel()[m] for p, m in members]
    lower, upper = (
        np.concatenate([getattr(p, side).ravel() for p in description.players]) for side in ("lower", "upper")
    )
    start = np.full(len(lower), x0)
    shared = {"g": excess, "ng": len(excess(jnp.ones(len(lower))))} if description.constraints else {}
    with contextlib.redirect_stdout(io.StringIO()):
        game = GNEP([p.lower.size // p.count for p, _ in members], f=costs, lb=lower, ub=upper, **shared)
        return np.asarray(game.solve(start).x)
