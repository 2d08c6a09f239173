import json

import pytest
from hypothesis import settings

import gnepfw as gf
from gnepfw._cli import main

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")


@pytest.fixture
def duopoly():
    """With the pipeline slack the equilibrium is (17/3, 14/3); at limit 9 the variational one is (5, 4), price 2."""
    game = gf.Game("duopoly")
    game.add_parameter("limit", 9.0)
    game.add_player("north", lower=0, maximize=lambda x: x["north"] * (16 - x["total"]))
    game.add_player("south", lower=0, maximize=lambda x: x["south"] * (15 - x["total"]))
    game.define("total", lambda x: x["north"] + x["south"])
    game.add_constraint("pipeline", lambda x: x["total"] - x["limit"], upper=0)
    return game


@pytest.fixture
def registered():
    """Registers components for one test."""
    names = []

    def add(component, name):
        names.append(name)
        return gf.register(component, name)

    yield add
    for name in set(names):
        gf.unregister(name)


class Result:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run
