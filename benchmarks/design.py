"""`gf.design` with one choice and with a thousand; and beside nashopt (`pip install nashopt qpsolvers`).

    python benchmarks/design.py [choices] [nashopt]

Each is timed from the statement of the game to the answer, so building and compiling count. Both sets of
parameters are then judged by the goal at their true equilibrium, since nashopt only penalizes the KKT conditions.
"""

import argparse
import contextlib
import functools
import io
from typing import NamedTuple

from timing import race, row  # isort: skip

import numpy as np

import gnepfw as gf

REPEATS = 2
FIRMS = 1000


class Case(NamedTuple):
    """Scalar players between 0 and `upper`. Functions take the decisions q and the parameters p."""

    costs: object
    upper: np.ndarray
    goal: object
    box: tuple
    start: np.ndarray
    shared: object = None  # at most 0


def leader(count, seed):
    random = np.random.default_rng(seed)
    cost, capacity = random.uniform(5, 45, count), random.uniform(0.5, 6, count)
    return Case(
        lambda q, p: (cost - 100 + p[0] + q.sum()) * q,
        capacity,
        lambda q, p: (10 - 100 + p[0] + q.sum()) * p[0],
        (0, 100),
        np.array([10.0]),
    )


def emission_tax(count):
    cost, harm = np.linspace(10, 30, count), np.linspace(40, 5, count)
    return Case(
        lambda q, p: (cost + p[0] * harm - 100 + q.sum() + q / 2) * q,
        np.full(count, 100.0),
        lambda q, p: (cost + harm + q / 2) @ q - (100 - q.sum() / 2) * q.sum(),
        (0, 3),
        np.array([0.0]),
    )


def charges(count):
    """A charge for each user of a shared link, to steer the equilibrium towards a plan at little expense."""
    random = np.random.default_rng(1)
    value, plan = random.uniform(20, 40, count), random.uniform(0.5, 2, count)
    return Case(
        lambda q, p: (p - value + 0.2 * q.sum() + 2 * q) * q,
        np.full(count, 10.0),
        lambda q, p: ((q - plan) ** 2).sum() + 0.01 * (p**2).sum(),
        (0, 30),
        np.full(count, 1.0),
        lambda q, p: q.sum()[None] - 1.5 * count,
    )


CASES = {
    "Stackelberg duopoly": leader(1, 0)._replace(upper=np.array([100.0])),
    "leader, 20 followers with capacities": leader(20, 0),
    "emission tax, 10 firms": emission_tax(10),
    "10 charges on a shared link": charges(10),
    "40 charges on a shared link": charges(40),
}


def stated(case):
    game = gf.Game()
    game.add_parameter("p", case.start)
    game.add_players("q", len(case.upper), lower=0, upper=case.upper, minimize=lambda x: case.costs(x["q"], x["p"]))
    if case.shared:
        game.add_constraint("shared", lambda x: case.shared(x["q"], x["p"]), upper=0)
    return game


def with_gnepfw(case):
    best = gf.design(stated(case), {"p": case.box}, minimize=lambda x: case.goal(x["q"], x["p"]), variational=True)
    return best.parameters["p"]


def with_nashopt(case):
    from nashopt import ParametricGNEP

    count, size = len(case.upper), len(case.start)
    costs = [lambda q, p, i=i: case.costs(q, p)[i] for i in range(count)]
    shared = {"g": case.shared, "ng": 1, "variational": True} if case.shared else {}
    with contextlib.redirect_stdout(io.StringIO()):
        game = ParametricGNEP([1] * count, f=costs, lb=np.zeros(count), ub=case.upper, npar=size, **shared)
        lower, upper = (np.full(size, float(side)) for side in case.box)
        return np.asarray(game.solve(case.goal, lower, upper, p0=case.start, verbose=False).p)


def goal_at(case, parameters):
    solution = gf.solve(stated(case), parameters={"p": parameters}, variational=True)
    return case.goal(solution.x, parameters) if solution.success else np.nan


def most_revenue(taxes, capacity, constraints):
    """From 1,000 Cournot firms, by one tax for all or by one for each."""
    value, game = np.random.default_rng(0).uniform(55, 95, FIRMS), gf.Game()
    game.add_parameter("tax", np.zeros(taxes))
    game.define("total", lambda x: x["q"].sum())
    game.add_players(
        "q",
        FIRMS,
        lower=0,
        upper=capacity,
        maximize=lambda x: (value - x["total"] / FIRMS - x["q"] / 2 - x["tax"]) * x["q"],
    )
    return gf.design(game, {"tax": (0, 100)}, maximize=lambda x: (x["tax"] * x["q"]).sum(), constraints=constraints)


def choices():
    most_revenue(1, None, None)  # imports are not timed
    print("| Problem | One tax, s | 1,000 taxes, times that | Both succeed |\n|---|---|---|---|")
    for name, arguments in {
        "Smooth": (None, None),
        "With a limit on the total": (None, {"total": (None, 12 * FIRMS)}),
        "Most firms end just at their capacity": (np.random.default_rng(1).uniform(0.5, 30, FIRMS), None),
    }.items():
        contenders = (functools.partial(most_revenue, taxes, *arguments) for taxes in (1, FIRMS))
        (one, many), found = race(*contenders, repeats=REPEATS)
        row(name, f"{one:.2f}", f"{many / one:.1f}", all(best.success for best in found))


def nashopt():
    for contender in (with_gnepfw, with_nashopt):
        contender(CASES["Stackelberg duopoly"])  # imports are not timed
    print("| Problem | gnepfw's goal | nashopt's | gnepfw, s | nashopt's time over ours |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        contenders = (functools.partial(contender, case) for contender in (with_gnepfw, with_nashopt))
        (ours, theirs), found = race(*contenders, repeats=REPEATS)
        row(name, *(f"{goal_at(case, parameters):.6g}" for parameters in found), f"{ours:.2f}", f"{theirs / ours:.0f}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (choices, nashopt)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=" or ".join(sections))
    for name in parser.parse_args().sections or sections:
        sections[name]()
