"""A sweep returns results of the caller's game alone, wherever they were computed."""

import importlib
import json
import os
import shutil
import signal
import sys
import threading

import joblib
import numpy as np
import pytest
from helpers import DATA, alone

import gnepfw as gf

LIMITS = {"limit": np.linspace(3, 9, 12)}
MODULE = """
import dataclasses
import numpy as np
import gnepfw as gf

TOLL_FROM, USE, CAP, CONSTANT, TILT, UNIT = 100.0, 1.0, 50.0, 0.0, 0.0, 1.0

def cost(x):
    return (x["v"] - x["p"]) ** 2 + np.maximum(x["v"] - TOLL_FROM, 0) ** 2 + TILT * x["v"] + x["constant"]

def use(x):
    return USE * x["v"]

def shown(x):
    return UNIT * x["v"]

class Capped(gf.Problem):
    def describe(self):
        game = gf.Game()
        game.add_parameter("p", 0.0)
        game.add_parameter("constant", 0.0)
        game.add_player("v", upper=CAP, minimize=cost)
        game.add_constraint("use", use, upper=40)
        game.define("shown", shown)
        return game.describe()
"""


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("importable")
    (folder / "tolls.py").write_text(MODULE)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
        joblib.externals.loky.get_reusable_executor().shutdown()  # earlier workers would not find the module
        yield importlib.import_module("tolls")
    del sys.modules["tolls"]


@pytest.mark.parametrize(
    ("name", "value", "constant", "named"),
    [
        ("TOLL_FROM", 19.0, 0, "objective of player 'v'"),
        ("USE", 3.0, 0, "constraint 'use'"),
        ("CAP", 10.0, 0, "bound of player 'v'"),
        ("TILT", 0.01, 1e13, "optimality of v"),
    ],
)
def test_worker_with_another_module_state(module, monkeypatch, name, value, constant, named):
    monkeypatch.setattr(module, name, value)
    with pytest.raises(gf.GnepError, match=f"another game: .*{named}"):
        gf.sweep(module.Capped(), {"p": [20], "constant": [constant]}, n_jobs=2)


def test_quantities_are_the_callers(module, monkeypatch):
    monkeypatch.setattr(module, "UNIT", 10.0)
    assert gf.sweep(module.Capped(), {"p": [20]}, n_jobs=np.int32(2))[0]["shown"] == pytest.approx(200)


@pytest.mark.parametrize(("backend", "jobs"), [("threading", 2), ("multiprocessing", 1)])
def test_backends_that_work(duopoly, backend, jobs):
    with joblib.parallel_config(backend=backend):
        result = gf.sweep(duopoly, LIMITS, jobs, variational=True)
    assert [solution["north"] for solution in result] == pytest.approx((LIMITS["limit"] + 1) / 2)


def test_backend_that_cannot_work(duopoly):
    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(gf.GnepError, match="use 'loky'"):
        gf.sweep(duopoly, LIMITS, 2)


def test_game_that_cannot_travel(duopoly):
    lock = threading.Lock()
    with pytest.raises(gf.GnepError, match="cannot be sent to a worker"):
        gf.sweep(duopoly, {"limit": [9]}, 2, callback=lambda row: lock.locked())


def test_killed_worker(duopoly):
    caller = os.getpid()

    def die(row):
        if os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(gf.GnepError, match=r"killed.*out of memory"):
        gf.sweep(duopoly, {"limit": [9]}, 2, callback=die)


def bowl(cap=9.0, limit=9.0, extra=lambda v: 0.0):
    game = alone(lambda v: ((v - 5) ** 2).sum() + extra(v[0]), 2, lower=0, upper=[cap, 1e15])
    game.add_constraint("room", lambda x: x["v"], upper=[limit, 1e15])
    game.add_parameter("p", 0.0)
    return game


def without_evidence(path):
    """As format 1 was first written."""
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    rows = [{key: value for key, value in row.items() if key not in ("fixed", "around", "evidence")} for row in rows]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def tilted(v):
    """Zero near the origin and at 5, so only its slope gives it away. The answer moves to 5.5."""
    return -np.maximum(v - 3, 0) * (v - 5) / 3


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cap": 8}, "bound of player 'v'"),
        ({"limit": 8}, "limit of constraint 'room'"),
        ({"extra": tilted}, "objective of player 'v'"),
        ({"extra": lambda v: -np.maximum(v - 3, 0) * (v - 5) ** 2}, "objective of player 'v'"),
    ],
)
def test_checkpoint_of_a_changed_game(tmp_path, change, named):
    path = tmp_path / "sweep.jsonl"
    gf.sweep(bowl(), {"p": [0]}, checkpoint=path)
    with pytest.raises(gf.GnepError, match=f"another game: .*{named}"):
        gf.sweep(bowl(**change), {"p": [0]}, checkpoint=path)


def test_checkpoint_of_another_sense(tmp_path):
    def run(sense):
        game = bowl()
        game.add_player("w", lower=0, upper=1, **{sense: lambda x: x["w"]})
        return gf.sweep(game, {"p": [0]}, checkpoint=tmp_path / "sweep.jsonl")

    run("minimize")
    with pytest.raises(gf.GnepError, match="sense of the objective of player 'w'"):
        run("maximize")


def test_checkpoint_without_evidence_is_checked_again(tmp_path):
    path = tmp_path / "sweep.jsonl"
    gf.sweep(bowl(), {"p": [0]}, checkpoint=path)
    without_evidence(path)
    for change, named in (({"cap": 2}, r"bound on v\[0\]"), ({"limit": 8}, "limit of constraint 'room'")):
        with pytest.raises(gf.GnepError, match=named):
            gf.sweep(bowl(**change), {"p": [0]}, checkpoint=path)
    assert gf.sweep(bowl(extra=tilted), {"p": [0]}, checkpoint=path)[0].x == pytest.approx([5.5, 5])


def test_released_checkpoint_grows_and_resumes(tmp_path):
    game, path = gf.load(DATA / "format1" / "duopoly.toml"), tmp_path / "sweep.jsonl"
    shutil.copyfile(DATA / "format1" / "sweep.jsonl", path)
    for _ in range(2):
        result = gf.sweep(game, {"limit": [-1, 7, 8, 9]}, variational=True, checkpoint=path)
        assert [solution["north"] for solution in result[1:]] == pytest.approx([4, 4.5, 5])
        assert len(path.read_text().splitlines()) == 5


def test_checkpoint_of_a_game_with_conditions_and_moving_limits_whose_cost_fails_nearby(tmp_path):
    def cost(x):
        if isinstance(x["v"], float | np.ndarray) and x["v"] > 50:
            raise KeyError("past the end of the table")
        return (x["v"] - 45) ** 2

    game = gf.Game()
    game.add_parameter("cap", 100.0)
    game.add_player("v", upper=lambda x: x["cap"], minimize=cost)
    game.add_condition("p", lambda x: x["p"] - x["v"], over=3)
    for _ in range(2):
        (solution,) = gf.sweep(game, {"cap": [90]}, checkpoint=tmp_path / "sweep.jsonl")
        assert solution["p"] == pytest.approx([45] * 3)
