"""Two vehicles cross paths. Each plans ahead, takes the first step of its plan, and plans again."""

import numpy as np

import gnepfw as gf

STEPS, TIME_STEP, SEPARATION = 15, 0.3, 1.0
START = {"red": [-4.0, 0.0], "blue": [0.3, -4.0]}
GOAL = {"red": [4.0, 0.0], "blue": [0.0, 4.0]}

game = gf.Game("Crossing")
for name in START:

    def path(x, name=name):
        return x[f"{name}_position"] + TIME_STEP * np.cumsum(x[name].reshape(STEPS, 2), axis=0)

    def cost(x, name=name):
        return np.sum((x[f"{name}_path"] - GOAL[name]) ** 2) + 2 * np.sum(x[name] ** 2)

    game.add_parameter(f"{name}_position", START[name])
    game.define(f"{name}_path", path)
    game.add_player(name, size=2 * STEPS, lower=-1.5, upper=1.5, minimize=cost)  # a velocity for each step
game.add_constraint("apart", lambda x: np.sum((x["red_path"] - x["blue_path"]) ** 2, axis=1), lower=SEPARATION**2)


def drive(moves=30):
    """The positions of both vehicles after each move."""
    solver, positions, track = gf.init(game, variational=True), START, []
    for _ in range(moves):
        plan = solver.solve(parameters={f"{name}_position": place for name, place in positions.items()})
        if not plan.success:
            raise RuntimeError(plan.message)
        positions = {name: plan[f"{name}_path"][0] for name in START}
        track.append(list(positions.values()))
    return np.array(track)


if __name__ == "__main__":
    track = drive()
    print("closest approach:", np.linalg.norm(track[:, 0] - track[:, 1], axis=1).min().round(3))
    print("final positions:", track[-1].round(2).tolist())
