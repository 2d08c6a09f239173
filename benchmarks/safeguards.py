"""Does each safeguard earn its place? Runs that are solved with all of them, and with each one disabled.

python benchmarks/safeguards.py [--seed N]
"""

from timing import row  # isort: skip  (it sets the thread count before NumPy loads)

import argparse
from functools import partial

import applied
import numpy as np
import stress

import gnepfw as gf

# Each with the word for its steps in a history.
SAFEGUARDS = {
    "interior": "interior",
    "best_responses": "best_response",
    "proximal": "regularized",
    "restarts": "restart",
}
SECONDS = 5  # for a run
APPLIED = [
    ("power", 300, {}),
    ("investment", 100, {}),
    ("investment", 10, {"risk_aversion": 0.3}),
    ("charging", 100, {}),
    ("traffic", 36, {}),
    ("cars", 3, {}),
    ("logit", 10, {"x0": 150}),
    ("logit", 40, {"x0": 150}),
    ("spectrum", 6, {"channels": 16}),
    ("spectrum", 12, {"channels": 32}),
    ("spectrum", 12, {"channels": 128}),
    ("spectrum", 20, {"channels": 8}),
    ("climate", 4, {}),
    ("gas", 50, {}),
    ("hydro", 4, {}),
]


def power_control(distance):
    """Phones maximize bits per joule, by a sigmoid of their signal to noise ratio. Watts and metres."""
    gain = 0.097 / np.array(distance) ** 4
    game = gf.Game()
    game.define("ratio", lambda x: 100 * gain * x["p"] / (gain @ x["p"] - gain * x["p"] + 5e-15))
    game.add_players(
        "p", len(gain), lower=1e-6, upper=2, start=1, maximize=lambda x: (1 - np.exp(-x["ratio"] / 2)) ** 80 / x["p"]
    )
    return game


def solved(cases):
    """With all safeguards, and then without each. A run is repeated only without one that it used."""
    counts = [0] * (1 + len(SAFEGUARDS))
    for case in cases:
        first = case(config={"time_limit": SECONDS})
        counts[0] += first.success
        for column, (name, word) in enumerate(SAFEGUARDS.items(), 1):
            is_used = any(word in step.method for step in first.history)
            counts[column] += (case(config={"time_limit": SECONDS, "disable": [name]}) if is_used else first).success
    return len(cases), *counts


def main(seed):
    row("Runs", "Of", "All", *(f"No `{name}`" for name in SAFEGUARDS))
    print("|---" * (3 + len(SAFEGUARDS)) + "|")
    row("Applied models", *solved([partial(applied.solve, *case) for case in APPLIED]))
    random = np.random.default_rng(seed)
    cells = [power_control(random.uniform(300, 1000, phones)) for phones in range(2, 9) for _ in range(3)]
    row("Power control with sigmoid utilities", *solved([partial(gf.solve, cell) for cell in cells]))
    cases = [case for family in stress.families(seed).values() for case in family][1::2]
    row("Every second stress run", *solved([lambda config, case=case: case(config=config)[0] for case in cases]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    main(parser.parse_args().seed)
