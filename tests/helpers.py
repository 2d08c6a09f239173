from pathlib import Path

import gnepfw as gf

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
A1_EQUILIBRIUM = [0.3] + [(1.3 + 18.7**0.5) / 81] * 9  # equation (107) of the paper
STANDARD_RUNS = [(name, x0) for name in gf.library.names() for x0 in gf.library.info(name).starts]

DUOPOLY = """
[parameters]
limit = 9

[define]
total = "north + south"

[players.north]
lower = 0
maximize = "north * (16 - total)"

[players.south]
lower = 0
maximize = "south * (15 - total)"

[constraints.pipeline]
expression = "total <= limit"
"""


def alone(cost, size=None, **options):
    """A game of one player, `v`, whose cost is a function of its variables."""
    game = gf.Game()
    game.add_player("v", size, minimize=lambda x: cost(x["v"]), **options)
    return game


def pair(first, second, **options):
    """A game of the scalar players `a` and `b`, whose costs are functions of both."""
    game = gf.Game()
    game.add_player("a", minimize=lambda x: first(x["a"], x["b"]), **options)
    game.add_player("b", minimize=lambda x: second(x["a"], x["b"]), **options)
    return game
