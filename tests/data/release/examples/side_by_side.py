"""One game, written for gnepfw and for nashopt (which needs `pip install nashopt qpsolvers`)."""

import importlib.util

import numpy as np

import gnepfw as gf


def with_gnepfw():
    game = gf.Game()
    game.add_player("north", lower=0, maximize=lambda x: x["north"] * (16 - x["total"]))
    game.add_player("south", lower=0, maximize=lambda x: x["south"] * (15 - x["total"]))
    game.define("total", lambda x: x["north"] + x["south"])
    game.add_constraint("pipeline", lambda x: x["total"], upper=9)
    return gf.solve(game, variational=True).x


def with_nashopt():
    import jax.numpy as jnp
    from nashopt import GNEP

    costs = [lambda x: -x[0] * (16 - x[0] - x[1]), lambda x: -x[1] * (15 - x[0] - x[1])]
    game = GNEP([1, 1], f=costs, g=lambda x: jnp.array([x[0] + x[1] - 9]), ng=1, lb=np.zeros(2), variational=True)
    return np.asarray(game.solve(np.zeros(2)).x)


if __name__ == "__main__":
    print("gnepfw: ", with_gnepfw())
    if importlib.util.find_spec("nashopt"):
        print("nashopt:", with_nashopt())
