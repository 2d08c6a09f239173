"""gnepfw against its rivals, side by side in one run on one thread.

    python benchmarks/speed.py [SECTION ...]

Each section prints the rows of the table in docs/benchmarks.md. On the standard runs against IPOPT and nashopt,
`planted.kkt_error` judges the answers. Elsewhere a run counts by gnepfw's own stopping test.
"""

from timing import race, row  # isort: skip  (it sets the thread count before NumPy loads)

import argparse
import importlib.util
import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import casadi as ca
import ipopt_peer
import nashopt_peer
import numpy as np
from planted import from_problem, kkt_error
from scipy import linalg, sparse

import gnepfw as gf
from gnepfw.library._scalable import network_data

BASELINES = ["potential_reduction", "semismooth", "augmented_lagrangian"]


def is_right(problem, x):
    with np.errstate(all="ignore"):
        return kkt_error(from_problem(problem), x) <= 1e-5


def standard_run(name, x0):
    problem = gf.library.get(name)
    solver, peer = gf.init(problem), ipopt_peer.Peer(problem)
    times, results = race(
        lambda: solver.solve(x0=x0),
        lambda: peer.solve(x0),
        lambda: gf.solve(problem, x0=x0),
        lambda: ipopt_peer.Peer(problem).solve(x0),
    )
    return (
        times,
        results[0],
        results[0].success and is_right(problem, results[0].x),
        is_right(problem, results[1]),
    )


def standard():
    runs = {(name, x0): standard_run(name, x0) for name in gf.library.names() for x0 in gf.library.info(name).starts}
    both = {run: times for run, (times, _, ours, theirs) in runs.items() if ours and theirs}
    solved = [sum(result[index] for result in runs.values()) for index in (2, 3)]
    row("Standard runs solved", f"{solved[0]} of {len(runs)}; IPOPT {solved[1]}")
    for work, first in (("cold solve of a built game", 0), ("building included", 2)):
        ratios = {run: times[first + 1] / times[first] for run, times in both.items()}
        worst = min(ratios, key=ratios.get)
        ours, theirs = (1e3 * median(times[first + side] for times in both.values()) for side in (0, 1))
        row(
            f"Standard runs, {work}",
            f"{geometric_mean(ratios.values()):.1f} times faster than IPOPT; least {ratios[worst]:.2f} "
            f"({worst[0]}); medians {ours:.2f} ms and {theirs:.1f} ms",
        )
    row("Hessian evaluations", sum(result[1].stats.hessian_evaluations for result in runs.values()))


def baselines():
    comparison = gf.compare(["slcp", *BASELINES], repeats=3)
    fastest = comparison.ratios()["slcp"].count(1.0)
    row("Against the three baselines", f"fastest on {fastest} of 60")
    print(comparison)


def nashopt():
    if importlib.util.find_spec("nashopt") is None:
        row("Against nashopt", "not installed: pip install nashopt qpsolvers")
        return
    results = []
    for name in nashopt_peer.GAMES:
        problem = gf.library.get(name)
        for x0 in gf.library.info(name).starts:
            contenders = (
                lambda p=problem, s=x0: gf.solve(p, x0=s),
                lambda p=problem, s=x0: nashopt_peer.solve(p, s),
            )
            times, (_, theirs) = race(*contenders, repeats=2)
            results.append((*times, is_right(problem, theirs)))
    ratio = geometric_mean(theirs / ours for ours, theirs, right in results if right)
    row(
        f"Against nashopt, on the {len(results)} runs that it can state, building included",
        f"{ratio:.0f} times faster; it solves {sum(r[2] for r in results)}, "
        f"in a median {median(r[1] for r in results):.2f} s",
    )


def resolve_ratio(problem, x0):
    name, value = next(iter(problem.describe().parameters.items()))
    cold, warm = gf.init(problem, parameters={name: 1.01 * value}), gf.init(problem)
    times = []
    for _ in range(15):
        warm.solve(x0=x0, parameters={name: value})
        pair, results = race(lambda: warm.solve(parameters={name: 1.01 * value}), lambda: cold.solve(x0=x0), repeats=1)
        assert all(result.success for result in results)
        times.append(pair)
    again, anew = np.min(times, axis=0)
    return anew / again


def resolve():
    ratios = {}
    for name in gf.library.names():
        problem = gf.library.get(name)
        if not gf.init(problem)._system.affine:
            ratios |= {(name, x0): resolve_ratio(problem, x0) for x0 in gf.library.info(name).starts}
    row(
        f"Re-solve after a 1% change, {len(ratios)} nonlinear runs",
        f"{geometric_mean(ratios.values()):.1f} times faster than cold "
        f"(from {min(ratios.values()):.1f} to {max(ratios.values()):.0f})",
    )


def network_by_ipopt(size):
    """The same KKT system, written by hand with totals and line prices as variables to keep it sparse."""
    data = network_data(size)
    firms, n = len(data.capacity), data.market.size
    towns, lines = data.into_markets.shape[0], data.over_lines.shape[0]
    of_firm = sparse.kron(sparse.eye_array(firms), np.ones((1, n // firms)))
    S, L, P = (ca.DM(sparse.csc_matrix(matrix)) for matrix in (data.into_markets, data.over_lines, of_firm))
    sizes = (n, n, firms, lines, lines, towns, lines)
    x, floor, plant, up, down, total, flow = blocks = [ca.MX.sym("block", size) for size in sizes]
    price = ca.DM(data.intercept) - data.price_slope * total
    stationarity = data.unit_cost.ravel() + (data.cost_slope + data.price_slope) * x - S.T @ price
    stationarity += P.T @ plant + L.T @ (up - down) - floor
    gap = ca.dot(x, floor) + ca.dot(plant, data.capacity - P @ x)
    gap += ca.dot(up, data.line_limit - flow) + ca.dot(down, data.line_limit + flow)
    rows = ca.vertcat(stationarity, S @ x - total, L @ x - flow, P @ x - data.capacity)
    options = ipopt_peer.OPTIONS | {"ipopt": ipopt_peer.OPTIONS["ipopt"] | {"max_wall_time": 300.0}}
    solver = ca.nlpsol("kkt", "ipopt", {"x": ca.vcat(blocks), "f": gap, "g": rows}, options)
    result = solver(
        x0=np.repeat([0, 1, 1, 1, 1, 0, 0], sizes),
        lbx=np.repeat([0, 0, 0, 0, 0, -np.inf, -data.line_limit], sizes),
        ubx=np.repeat([*[np.inf] * 6, data.line_limit], sizes),
        lbg=np.repeat([0, -np.inf], [n + towns + lines, firms]),
        ubg=0,
    )
    return result["x"].full().ravel()[:n], solver.stats()["return_status"]


def peak_memory():
    """In GB, on Linux. `getrusage` would report the parent process's peak."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def measure_large(name, size):
    """Runs in a process of its own, so that the peak memory is this game's."""
    gf.solve(gf.library.get(name, 300), variational=True)
    before = peak_memory()
    (seconds,), (solution,) = race(lambda: gf.solve(gf.library.get(name, size), variational=True), repeats=3)
    assert solution.success
    print(json.dumps([seconds, peak_memory(), peak_memory() - before]))


def large():
    for name in ("cournot", "network"):
        small, big = (
            json.loads(subprocess.check_output([sys.executable, __file__, "--measure", name, str(size)]))
            for size in (10_000, 100_000)
        )
        row(f"`{name}`, 100,000 variables, built and solved", f"{big[0]:.1f} s and {big[1]:.2f} GB")
        row(
            f"`{name}`, from 10,000 to 100,000",
            f"{big[0] / small[0]:.1f} times the time, {big[2] / small[2]:.1f} times the added memory",
        )


def network():
    size = 100_000
    contenders = (
        lambda: gf.solve(gf.library.get("network", size), variational=True),
        lambda: network_by_ipopt(size),
    )
    (ours, theirs), (solution, (x, status)) = race(*contenders, repeats=1)
    row(
        "`network`, 100,000 variables, against IPOPT",
        f"{theirs / ours:.0f} times faster ({theirs:.0f} s, {status}); "
        f"the answers differ by {np.abs(solution.x - x).max():.0e}",
    )


def vehicles():
    problem = gf.library.get("vehicles")
    solver = gf.init(problem, variational=True)
    solution = solver.solve()
    cold, warm = (ipopt_peer.Peer(problem, True, warm, ["state"]) for warm in (False, True))
    cold.solve(solution.x, p=solution["state"].ravel())
    warm.last, times, apart = cold.last, [], 0.0
    for _ in range(40):
        state = solution["vehicles"][:, :4]
        pair, (solution, x) = race(
            lambda s=state: solver.solve(parameters={"state": s}),
            lambda s=state: warm.resolve(p=s.ravel()),
            repeats=1,
        )
        assert solution.success
        times.append(pair)
        apart = max(apart, np.abs(solution.x - x).max())
    ours, theirs = np.transpose(times)
    row(
        "`vehicles`, 40 receding-horizon re-solves",
        f"{theirs.sum() / ours.sum():.0f} times faster than warm IPOPT in total, least {(theirs / ours).min():.1f}; "
        f"the plans differ by at most {apart:.0e}",
    )


def dense():
    problem = gf.library.get("dense_lq", 2000)
    matrix = np.random.default_rng(0).normal(size=(2000, 2000))
    (lu, ours), (_, solution) = race(
        lambda: linalg.lu_factor(matrix, check_finite=False), lambda: gf.solve(problem), repeats=3
    )
    assert solution.success
    row("`dense_lq`, 2,000 variables, built and solved", f"{ours / lu:.1f} times one dense LU")


def named_over_flat(shuffled):
    """One market of 10,000 plants in 10 periods: as a flat vector a firm, and by labels."""
    firms, each, periods, random = 2500, 4, 10, np.random.default_rng(0)
    cost, capacity = random.uniform(10, 50, firms * each), random.uniform(1, 5, firms * each)
    plants = {f"plant {k}": k for k in (random.permutation if shuffled else range)(firms * each)}
    owner = {plant: f"firm {k // each}" for plant, k in plants.items()}
    costs, capacities = ({plant: column[k] for plant, k in plants.items()} for column in (cost, capacity))

    def margins(output, cost):
        return ((100 - 0.002 * output.sum(axis=0) - cost[:, None]) * output).sum(axis=1)

    def flat():
        def profit(x):
            return margins(x["firms"].reshape(-1, periods), x["cost"]).reshape(firms, each).sum(axis=1)

        game = gf.Game()
        game.add_parameter("cost", cost)
        game.add_players(
            "firms", firms, each * periods, 0, capacity.repeat(periods).reshape(firms, -1), maximize=profit
        )
        return gf.init(game)

    def by_label():
        game = gf.Game()
        for name, members in {"firm": dict.fromkeys(owner.values()), "plant": plants, "period": periods}.items():
            game.add_set(name, members)
        game.add_parameter("cost", costs, over="plant")
        by_firm, output = (
            game.sum_by(owner, over="plant", into="firm"),
            gf.Variable(("plant", "period"), owner, 0, capacities),
        )
        game.add_players(
            "firms", "firm", maximize=lambda x: by_firm(margins(x["q"], x["cost"])), variables={"q": output}
        )
        return gf.init(game)

    (plain, labelled), _ = race(flat, by_label, repeats=15)
    return f"{labelled:.2f} s, {labelled / plain:.2f} times the flat form"


def named():
    row("Stating and building 100,000 named variables", named_over_flat(shuffled=False))
    row("The same, with each firm's plants scattered over the table", named_over_flat(shuffled=True))


def sweep():
    grids = {"A16a": {"capacity": np.linspace(50, 250, 10_000)}, "A9b": {"required_rate": np.linspace(8, 16, 10_000)}}
    for name, grid in grids.items():
        runs = (partial(solved_in_sweep, gf.library.get(name), grid, jobs) for jobs in (1, 2))
        (one, two), counts = race(*runs, repeats=2)
        assert counts == [10_000] * 2
        row(f"Sweep of {name}, 10,000 scenarios", f"{one:.1f} s on one worker; two are {one / two:.1f} times as fast")


def solved_in_sweep(problem, grid, jobs):
    return sum(record["success"] for record in gf.sweep(problem, grid, n_jobs=jobs).records())


SECTIONS = {
    f.__name__: f for f in (standard, baselines, nashopt, resolve, large, network, vehicles, dense, named, sweep)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    if arguments.measure:
        measure_large(arguments.measure[0], int(arguments.measure[1]))
    else:
        for section in arguments.sections or SECTIONS:
            SECTIONS[section]()
