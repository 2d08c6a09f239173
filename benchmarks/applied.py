"""The library's applied models at real size, beside IPOPT or HiGHS where an equivalent program exists.

    python benchmarks/applied.py [GAME ...]

Both sides build and solve, by single alternating calls.
"""

from timing import race, row  # isort: skip  (it sets the thread count before NumPy loads)

import argparse
from statistics import geometric_mean

import numpy as np
import programs

import gnepfw as gf

VARIATIONAL = ("charging", "cars", "gas")
WITH_A_PROGRAM = [
    ("power", 1000, {}),
    ("power", 300, {"ptdf": True}),
    ("power", 1000, {"ptdf": True}),
    ("power", 200, {"hours": 24}),
    ("investment", 200, {}),
    ("investment", 1000, {}),
    ("charging", 1000, {}),
    ("traffic", 36, {}),
    ("traffic", 144, {}),
    ("cars", 3, {}),
    ("cars", 5, {"steps": 40}),
    ("cars", 4, {"steps": 30, "rollout": True}),
]
WITHOUT = [
    ("investment", 50, {"risk_aversion": 0.3}),
    ("traffic", 144, {"fleets": True}),
    ("logit", 40, {}),
    ("logit", 10, {"x0": 150}),
    ("spectrum", 12, {"channels": 128}),
    ("climate", 12, {"decades": 30}),
    ("gas", 200, {}),
    ("hydro", 10, {}),
]


def solve(name, size, options, algorithm=None, **settings):
    game = gf.library.get(name, size, **{key: value for key, value in options.items() if key != "x0"})
    return gf.solve(game, algorithm, x0=options.get("x0"), variational=name in VARIATIONAL, **settings)


def title(name, size, options):
    return ", ".join([f"`{name}` {size:,}", *(f"{key}={value}" for key, value in options.items())])


def compared(name, size, options):
    program = getattr(programs, name)
    (ours, theirs), (solution, expected) = race(
        lambda: solve(name, size, options), lambda: program(size, **options), repeats=3
    )
    apart = np.abs(programs.READINGS[program](solution) - expected).max() / np.abs(expected).max()
    row(
        title(name, size, options),
        f"{solution.x.size:,}",
        solution.status,
        f"{ours:.2f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.2f}",
        f"{apart:.0e}",
    )
    return theirs / ours


def main(names):
    solve("traffic", 36, {}), programs.traffic(9), programs.investment(2)  # so that loading code counts on neither side
    print("| Model | Variables | Status | gnepfw, s | Peer, s | Peer over gnepfw | Apart |\n" + "|---" * 7 + "|")
    ratios = [compared(*case) for case in WITH_A_PROGRAM if case[0] in names]
    for case in (case for case in WITHOUT if case[0] in names):
        (seconds,), (solution,) = race(lambda case=case: solve(*case), repeats=1)
        row(title(*case), f"{solution.x.size:,}", solution.status, f"{seconds:.2f}", "", "", "")
    print(f"geometric mean of the ratios: {geometric_mean(ratios):.2f}" if ratios else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("games", nargs="*", metavar="GAME")
    main(parser.parse_args().games or [case[0] for case in WITH_A_PROGRAM + WITHOUT])
