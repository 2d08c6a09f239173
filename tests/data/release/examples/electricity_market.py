"""Two companies generate in a cheap region and a dear one, and sell in both over a line that they share."""

import numpy as np

import gnepfw as gf

DEMAND = np.array([60.0, 90.0])  # the price at which nothing is bought, north and south
PLANT_COST = np.array([[10.0, 45.0], [15.0, 40.0]])  # by company and region
PLANT_CAPACITY = np.array([[60.0, 20.0], [40.0, 30.0]])

game = gf.Game("Electricity market")
game.add_parameter("line_capacity", 15.0)
game.define("generation", lambda x: x["companies"][:, :2])
game.define("sales", lambda x: x["companies"][:, 2:])
game.define("price", lambda x: DEMAND - 0.5 * x["sales"].sum(axis=0))
game.define("southward_flow", lambda x: (x["generation"] - x["sales"])[:, 0].sum())
game.add_players(
    "companies",
    count=2,
    size=4,
    lower=0,
    upper=np.hstack([PLANT_CAPACITY, np.full((2, 2), np.inf)]),
    maximize=lambda x: x["sales"] @ x["price"] - (PLANT_COST * x["generation"]).sum(axis=1),
)
game.add_constraint("balance", lambda x: (x["generation"] - x["sales"]).sum(axis=1), equal=0, each="companies")
game.add_constraint("line", lambda x: np.array([1, -1]) * x["southward_flow"] - x["line_capacity"], upper=0)

if __name__ == "__main__":
    # A system operator charges everybody the same for the line: that is the variational equilibrium.
    print(gf.solve(game, variational=True))
