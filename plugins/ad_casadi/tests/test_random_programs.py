"""Seeded random programs must trace to NumPy's values and slopes. GNEPFW_RANDOM_PROGRAMS sets how many."""

import os

import numpy as np
import pytest
from scipy import special

import gnepfw as gf
from gnepfw.plugin import KKTSystem, Model
from gnepfw_ad_casadi import Casadi, _derivatives, _gradients, _slopes

COUNT = int(os.environ.get("GNEPFW_RANDOM_PROGRAMS", "60"))
SIZE = 6
LARGEST = 1e3  # beyond this, central differences lose the digits that are compared

# {a}, {b} and {c} are earlier names, {k} a number and {i} an index. Lines that NumPy rejects are drawn again.
VALUES = """
{a} + {b}; {a} - {b}; {a} * {b}; {a} / (2 + {b} ** 2); {k} * {a}; {k} - {a}; -{a}; +{a}; {a} ** 2; {a} ** 3; 2 * {a}
np.sin({a}); np.tanh({a}); np.exp(np.cos({a})); np.log(1 + {a} ** 2); np.sqrt(1 + {a} ** 2); np.arctan({a})
abs({a}) ** 2; np.sqrt({a} ** 2); np.linalg.norm({a}) ** 2; np.sqrt(2 + np.sin({a})) ** 3; abs({a}) ** 3
(1 + {a} ** 2) ** {k}; 1.5 ** np.sin({a}); np.hypot({a}, 1); np.arctan2({a}, 2 + {b} ** 2); np.logaddexp({a}, {b})
special.expit({a}); special.erf({a}); special.xlogy({a}, 1 + {b} ** 2); special.softmax({a}); special.logsumexp({a})
abs({a}); np.maximum({a}, {b}); np.minimum({a}, {k}); np.fmax({a}, {b}); np.clip({a}, -0.37, 0.81); np.floor({a})
{a} > {k}; {a} <= {k}; {a} > {k}; ({a} > {k}) + ({b} < {k}); ({a} > {k}) * ({b} < {k}); ~({a} > {k})
({a} > {k}) & ({b} < {k}); ({a} > {k}) | ({b} < {k}); ({a} > {k}) ^ ({b} < {k}); np.logical_not({a})
np.logical_or({a}, {b} > {k}); np.where({a} > {k}, {b}, {c}); np.where({a} > {k}, 1, {b}); np.sign({a})
np.where({a} > {k}, np.sqrt({a} - {k}), {b}); np.sqrt(np.maximum({a} - {k}, 0)); np.any({a} > {k}); ({a} > {k}).all(0)
{a}.astype(float); {a}.astype(int); ({a} > {k}).astype(int); {a}.astype(bool); np.count_nonzero({a} > {k})
{a}.sum(); {a}.sum(0); {a}.sum(-1, keepdims=True); {a}.mean(); {a}.mean(0); {a}.prod(-1); {a}.max(); {a}.min(0)
{a}.var(); {a}.cumsum(); np.cumsum({a}, 0); np.cumprod({a}, -1); np.diff({a}); np.diff({a}, axis=0, prepend={k})
{a} @ {b}; {a} @ {b}.T; np.dot({a}, {b}); np.inner({a}, {b}); np.outer({a}, {b}); np.vdot({a}, {b}); np.trace({a})
np.einsum("ij,j->i", {a}, {b}); np.einsum("ij->ji", {a}); np.einsum("...i,...i", {a}, {b}); np.kron({a}, {b})
np.arange(6).reshape(2, 3) @ {a}; {a} @ np.array([True, False, True]); {a} * np.array([1, 0, 2]); {a} ** np.arange(3)
{a}; {a}; {a}[{i}]; {a}[{i}]; {a}[{i}]; {a}[{i}][{i}]; {a}.T; {a}.T; {a}.ravel(); {a}.flatten(); {a}.copy()
{a}.reshape(-1); {a}.reshape(2, -1); {a}.reshape(-1, 2); {a}.reshape(3, -1, order="F"); {a}.ravel("K"); np.copy({a})
np.asarray({a}); np.array({a}); np.asarray({a}, dtype=float); np.squeeze({a}); np.atleast_2d({a}); np.flip({a})
np.roll({a}, 1); np.diag({a}); np.tril({a}); np.tile({a}, 2); np.pad({a}, 1); np.split({a}, 2)[1]; list({a})[-1]
np.concatenate([{a}, {b}]); np.stack([{a}, {b}], -1); np.array([{a}, {b}]); np.append({a}, {b}); np.insert({a}, 1, {b})
np.zeros_like({a}); np.ones_like({a}, dtype=int); np.full_like({a}, {b}); np.zeros(3); np.ones((2, 3)); np.take({a}, 1)
"""
CHANGES = """
{a} += {b}; {a} -= {b}; {a} *= {b}; {a} *= {k}; {a} /= 2 + {b} ** 2; {a} **= 2; {a} += {b} > {k}; {a} += 1
{a}[{i}] = {b}; {a}[{i}] = {k}; {a}[{i}] += {b}; {a}[{i}] *= {b}[{i}]; {a}[{i}][{i}] = {b}; {a}.T[{i}] -= {b}
{a}.ravel()[{i}] = {b}; {a}.reshape(-1)[{i}] += {k}; {a}.flatten()[{i}] = {k}; {a}[...].fill({k}); np.copyto({a}, {b})
np.add({a}, {b}, out={c}); np.multiply({a}, {k}, out={a}, where={b} > {k}); np.sum({a}, axis=0, out={b})
np.fill_diagonal({a}, {b}); for row in {a}: row *= {b}; np.put({a}, [0, 1], {b})
"""
INDICES = ["0", "1", "-1", ":", "1:", ":2", "::2", "::-1", "[1, 0]", "[0, 0]", "...", ":, 0", "0, 1", "None", "..., 1:"]
OPENING = ["a0 = v * 1.0", "a1 = np.sin(v).reshape(2, 3)", "a2 = v[:3] - v[3:]", "a3 = v[0] * v[1]"]


def templates(text):
    return [entry for line in text.strip().splitlines() for entry in line.split("; ")]


def compiled(lines, names):
    result = f"return np.concatenate([np.ravel(1.0 * value) for value in ({', '.join(names)},)])"
    namespace = {"np": np, "special": special}
    exec("\n    ".join(["def program(v):", *lines, result]), namespace)
    return namespace["program"]


def well_behaved(lines, names, point):
    """NumPy runs it, in full precision, to a few moderate numbers that are not at a kink or a jump."""
    program = compiled([*lines, f"assert all(n.dtype in (float, int, bool) for n in ({', '.join(names)},))"], names)
    step = 1e-4 * np.cos(np.arange(SIZE))
    try:
        with np.errstate(all="ignore"):
            behind, here, ahead = (program(point + sign * step) for sign in (-1, 0, 1))
    except (ValueError, TypeError, IndexError, AttributeError, AssertionError, RuntimeWarning):
        return False
    return here.size < 80 and abs(here).max() < LARGEST and abs(ahead - 2 * here + behind).max() < 1e-6


def random_program(random, point):
    lines, names = list(OPENING), [line.split()[0] for line in OPENING]
    while len(lines) < len(OPENING) + 10:
        changes = random.random() < 0.4
        template = random.choice(templates(CHANGES if changes else VALUES))
        for _ in range(8):
            a, b, c = random.choice([*names, *names[-3:]], 3)
            line = template.format(a=a, b=b, c=c, k=f"({random.uniform(-1, 1.5):.4f})", i=random.choice(INDICES))
            line, new = (line, []) if changes else (f"a{len(names)} = {line}", [f"a{len(names)}"])
            if well_behaved([*lines, line], names + new, point):
                lines, names = [*lines, line], names + new
                break
    return lines, names


@pytest.mark.parametrize("seed", range(COUNT))
def test_random_program_traces_to_numpys_values_and_slopes(seed, agrees):
    random = np.random.default_rng(seed)
    point = random.uniform(-1.5, 1.5, SIZE)
    lines, names = random_program(random, point)
    print(*lines, sep="\n")
    agrees(compiled(lines, names), point)


@pytest.mark.parametrize("seed", range(COUNT))
def test_bordered_derivatives_are_casadis_own(seed, monkeypatch):
    """With the limits set so low that a small program is cut into helpers and windows."""
    random = np.random.default_rng(seed)
    point = random.uniform(-1.5, 1.5, SIZE)
    program = compiled(*random_program(random, point))
    game = gf.Game()
    game.add_parameter("shift", 0.0)
    game.define("all", lambda x: program(x.all + x["shift"]))
    game.add_players("v", 3, 2, start=point.reshape(3, 2), minimize=lambda x: x["all"][-3:] * np.sin(x["all"]).sum())
    game.add_constraint("rows", lambda x: x["all"][:6] * x["all"][-1], lower=-1, upper=1)
    model = Model(game, variational={"v": [1.0, 2.0, 3.0]})
    monkeypatch.setattr(_derivatives, "_is_small", lambda *_: True)
    for module in (_slopes, _gradients):
        monkeypatch.setattr(module, "WIDE", 2 + seed % 4)
    monkeypatch.setattr(_slopes, "_WINDOW", 5 + seed % 50)

    def results(graph):
        system = KKTSystem(model, Casadi(graph).differentiate(model))
        at = system.point(np.concatenate([point, np.cos(np.arange(12))]))
        forward = system.derivatives.forward(at.z, model.parameters, np.sin(at.z), np.ones(1))
        return np.concatenate([at.value, at.costs, system.jacobian(at).ravel(), *forward])

    expected = results("sx")
    assert results("mx") == pytest.approx(expected, rel=1e-8, abs=1e-11 * abs(expected).max())
