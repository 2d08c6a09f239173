"""Large models must have the right derivatives, in a number of entries that grows as their own computation does."""

import numpy as np
import pytest
from scipy import special

import gnepfw as gf
from gnepfw.plugin import KKTSystem, Model
from gnepfw_ad_casadi import Casadi

STEP = 1e-100


def family(profit, count, size=1):
    game = gf.Game()
    game.add_parameter("rate", 0.3)
    game.add_players("p", count, size, lower=0, upper=1, start=0.2, maximize=lambda x: profit(x["p"], x["rate"]))
    return game


def fishery(steps):
    def profit(effort, rate):
        stock, total = 0.8, 0
        for step in range(steps):
            catch = 0.1 * effort[:, step] * stock
            total = total + 0.99**step * (catch - effort[:, step] ** 2)
            stock = stock + rate * stock * (1 - stock) - catch.sum()
        return total

    return family(profit, 2, steps)


def pendulums(steps):
    def angles(x):
        angle, speed, path = np.array([0.5, -0.2]), np.zeros(2), []
        for step in range(steps):
            speed = 0.98 * speed + x["rate"] * (x["p"][:, step] - np.sin(angle))
            angle = angle + 0.5 * speed
            path.append(angle)
        return np.stack(path, axis=1)

    game = gf.Game()
    game.add_parameter("rate", 0.3)
    game.define("angles", angles)
    game.add_players("p", 2, steps, minimize=lambda x: (x["p"] ** 2 + x["angles"] ** 2).sum(axis=1))
    game.add_constraint("apart", lambda x: x["angles"][0] - x["angles"][1], lower=-0.1, upper=2)
    return game


def batteries(hours):
    game = family(lambda p, rate: -(p * p.mean(axis=0) * rate).sum(axis=1), 3, hours)
    game.add_constraint("stored", lambda x: np.cumsum(x["p"], axis=1), lower=0, upper=9, each="p")
    return game


GAMES = {
    "fishery": fishery,
    "pendulums": pendulums,
    "batteries": batteries,
    "cumsum": lambda n: family(lambda p, rate: -((np.cumsum(p, axis=1) - rate) ** 2).sum(axis=1), 1, n),
    "cumprod": lambda n: family(lambda p, rate: np.cumprod(1 + rate * p / n, axis=1).sum(axis=1), 1, n),
    "softmax": lambda n: family(lambda p, rate: p[:, 0] * special.softmax(-rate * p[:, 0]), n),
    "logsumexp": lambda n: family(lambda p, rate: p[:, 0] ** 2 * special.logsumexp(rate * p), n),
    "max": lambda n: family(lambda p, rate: p[:, 0] ** 2 * (rate * p).max(), n),
    "prod": lambda n: family(lambda p, rate: p[:, 0] * (1 + rate * p / n).prod(), n),
    "python sum": lambda n: family(lambda p, rate: p[:, 0] * np.log(sum(rate * entry**2 for entry in p[:, 0])), n),
    "nested totals": lambda n: family(lambda p, rate: p[:, 0] * np.sin(rate * p / p.sum()).sum(), n),
}


def system_of(game, graph="auto", variational=False):
    model = Model(game, variational=variational)
    return KKTSystem(model, Casadi(graph).differentiate(model))


def slope_by_complex_step(system, z, index):
    model, pricing = system.model, system.pricing
    player, x = model.owner[index], z[: model.size] + STEP * 1j * (np.arange(model.size) == index)
    scope = model.scope(x, model.parameters)
    value = model.senses[player] * model.players["p"].player.objective(scope)[player]
    if len(pricing):
        rows = np.concatenate([np.ravel(block.constraint.function(scope)) for block in model.constraints.values()])
        value += pricing.felt_by(player) * z[model.size :] @ pricing.violations(rows)
    return value.imag / STEP


@pytest.mark.parametrize(("graph", "variational"), [("auto", False), ("mx", True)])
@pytest.mark.parametrize("name", GAMES)
def test_values_and_every_derivative(name, variational, graph):
    system = system_of(GAMES[name](210), graph, variational)
    derivatives, parameters, random = system.derivatives, system.parameters, np.random.default_rng(0)
    z, dz = random.uniform(0.1, 0.5, system.size), random.normal(size=system.size)
    point = system.point(z)
    assert point.costs == pytest.approx(system.model.costs(system.model.scope(point.x, parameters)), rel=1e-11)
    for index in (0, 7, 8, 100, int(point.x.argmax()), system.variables - 1):
        assert point.value[index] == pytest.approx(slope_by_complex_step(system, z, index), rel=1e-9, abs=1e-13)

    def difference(dp):
        ahead, behind = (np.concatenate(derivatives.evaluate(z + h * dz, parameters + h * dp)) for h in (1e-7, -1e-7))
        slope = (ahead - behind) / 2e-7
        return slope, 1e-6 * abs(slope).max()

    slope, tolerance = difference(0.0)
    assert system.jacobian(point) @ dz == pytest.approx(slope[: system.size], abs=tolerance)
    slope, tolerance = difference(1.0)
    forward = np.concatenate(derivatives.forward(z, parameters, dz, np.ones(1)))
    assert forward == pytest.approx(slope, abs=tolerance)
    weights = random.normal(size=len(forward))
    in_z, in_parameters = derivatives.reverse(z, parameters, weights[: system.size], weights[system.size :])
    assert in_z @ dz + in_parameters.sum() == pytest.approx(weights @ forward, rel=1e-8)


@pytest.mark.parametrize("name", GAMES)
def test_entries_grow_linearly(name):
    def entries(size):
        system = system_of(GAMES[name](size))
        return system.derivatives.jacobian(np.full(system.size, 0.2), system.parameters).nnz

    assert entries(400) < 2.4 * entries(200)


@pytest.mark.parametrize("name", ["fishery", "pendulums", "batteries", "softmax"])
def test_solved(name):
    assert gf.solve(GAMES[name](210), variational=True).success


def test_each_player_who_moves_a_state_gets_its_multiplier():
    def levels(x):
        level, path = 0.0, []
        for step in range(120):
            level = np.tanh(level) + x["p"][0, step] + (x["p"][2, step] if step >= 50 else 0)
            path.append(level)
        return np.stack(path)

    game = family(lambda p, rate: -(p**2).sum(axis=1), 3, 120)
    game.add_constraint("levels", levels, upper=1)
    pricing = system_of(game).pricing
    expected = {(row, 0) for row in range(120)} | {(row, 2) for row in range(50, 120)}
    assert set(zip(pricing.row.tolist(), pricing.holder.tolist(), strict=True)) == expected


def test_constants_along_a_chain_do_not_underflow(agrees):
    def compounded(v):
        value = v[0]
        for _ in range(200):
            value = value * np.exp(7 + 0 * v[1]) / 1100
        return value

    agrees(compounded)


@pytest.mark.parametrize("length", [1, 7, 8, 9, 16, 17, 64, 65, 73])
def test_running_sums_and_products_of_any_length(length, agrees):
    agrees(lambda v: np.cumsum(np.tile(v, (length, 1)) * np.cos(np.arange(length))[:, None], axis=0)[:, 1])
    agrees(lambda v: np.cumprod(1 + v[np.arange(length) % 4] / length))


def test_long_chains_of_additions_keep_their_signs_and_partial_sums(agrees):
    def alternating(v):
        total, kept = 0, []
        for index in range(60):
            term = v[index % 4] ** 2 - index * v[0]
            total = term - total if index % 3 else total + term
            kept += [total] * (index % 25 == 0)
        return np.stack([*kept, total, np.sqrt(total + total + 1e4)])

    agrees(alternating)


def test_a_branch_not_taken_adds_no_slope_in_a_long_recursion():
    def profit(p, rate):
        level = 0.0
        for step in range(210):
            level = 0.5 * level + np.sqrt(np.maximum(p[:, step] - rate, 0))
        return level

    system = system_of(family(profit, 1, 210))
    z = np.where(np.arange(210) == 208, 0.55, 0.1)
    assert system.point(z).value == pytest.approx(-0.5 * (z > 0.3))
    assert np.isfinite(system.derivatives.jacobian(z, system.parameters).data).all()
