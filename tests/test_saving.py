"""No work is done in vain, and none is lost, when a file cannot be written."""

import builtins
import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import DUOPOLY

import gnepfw as gf
from gnepfw._run.solver import Solver

SWEEP = "sweep model.toml --variational --vary limit=7,9"


@pytest.fixture
def run(cli):
    Path("model.toml").write_text(DUOPOLY)
    return lambda command: cli(*command.split())


@pytest.fixture
def disk_fills(monkeypatch):
    """After so many writes have reached the disk."""

    def after(count):
        writes = iter(range(count))

        def fsync(descriptor):
            if next(writes, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", fsync)

    return after


@pytest.mark.parametrize("stem", ["locked", "long" * 70], ids=["read-only", "long name"])
@pytest.mark.parametrize(
    "command",
    [
        "solve model.toml --output {}/a.json",
        "solve model.toml --plot {}/a.png",
        "equilibria model.toml --plot {}/a.png",
        SWEEP + " --output {}/a.csv",
        SWEEP + " --plot {}/a.png",
        SWEEP + " --checkpoint {}/a.jsonl",
        "bench A12 --output {}/a.csv",
        "bench A12 --plots {}",
    ],
)
def test_unwritable_file_is_found_before_solving(run, monkeypatch, command, stem):
    def guarded(path, *arguments, real=open, **options):
        if Path(str(path)).parent.name == "locked":
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return real(path, *arguments, **options)

    Path("locked").mkdir()
    monkeypatch.setattr(builtins, "open", guarded)
    monkeypatch.setattr(Solver, "solve", lambda *_, **__: pytest.fail("it began to solve"))
    result = run(command.format(stem) if stem == "locked" else command.replace("/", "").format(stem))
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith(f"error: {stem}")


def test_longest_legal_name(run):
    name = "a" * 250 + ".json"
    assert run(f"solve model.toml --output {name}").code == 0
    assert sorted(os.listdir()) == [name, "model.toml"]


def test_solution_is_printed_when_saving_fails(run, disk_fills):
    disk_fills(0)
    result = run("solve model.toml --variational --output a.json")
    assert result.code == 2
    assert "a.json: cannot write it: No space" in result.err
    assert "solved after" in result.out
    assert json.loads(result.out[result.out.index("{") :])["x"] == pytest.approx([5, 4])
    assert os.listdir() == ["model.toml"]


def test_partial_checkpoint_outlives_a_failed_save(run, disk_fills):
    disk_fills(2)
    result = run(f"{SWEEP} --output a.csv --json")
    assert result.code == 2
    assert [record["north"] for record in result.json] == pytest.approx([4, 5])
    assert len(Path("a.csv.partial").read_text().splitlines()) == 3


@pytest.mark.filterwarnings("default::gnepfw.GnepWarning")
def test_failed_checkpoint_is_an_error_after_the_result(run, disk_fills):
    disk_fills(1)
    result = run(f"{SWEEP} --checkpoint a.jsonl --json")
    assert result.code == 2
    assert [record["north"] for record in result.json] == pytest.approx([4, 5])


def test_sweep_goes_on_when_its_checkpoint_fails(duopoly, tmp_path, disk_fills):
    limits, path = np.linspace(3, 9, 12), tmp_path / "a.jsonl"
    disk_fills(2)
    with pytest.warns(gf.GnepWarning, match="a.jsonl: cannot write it") as caught:
        result = gf.sweep(duopoly, {"limit": limits}, variational=True, checkpoint=path)
    assert len(caught) == 1
    assert [solution["north"] for solution in result] == pytest.approx((limits + 1) / 2)
    disk_fills(99)
    gf.sweep(duopoly, {"limit": limits}, variational=True, checkpoint=path)
    assert len(path.read_text().splitlines()) == 13
