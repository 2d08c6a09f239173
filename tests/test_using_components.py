"""Choosing components, reading about them, giving them options, and seeing which were used."""

import importlib.util
import pickle
import subprocess
import sys
from dataclasses import dataclass

import pytest

import gnepfw as gf
from gnepfw_lcp_lemke import Lemke

MADE_WITH = {
    "version": gf.__version__,
    "variational": "True",
    "algorithm": "slcp",
    "differentiator": "finite_diff",
    "lcp": "lemke",
    "globalizer": "halving",
}
CHOICES = {"variational": True, "lcp": "lemke", "globalizer": "halving", "differentiator": "finite_diff"}


def test_solution_says_what_made_it(duopoly, tmp_path):
    solution = gf.solve(duopoly, **CHOICES)
    assert solution.x == pytest.approx([5, 4])
    assert (solution.history[1].lcp, solution.made_with) == ("lemke", MADE_WITH)
    assert solution.to_dict()["made_with"] == pickle.loads(pickle.dumps(solution)).made_with == MADE_WITH
    for report in (str(solution), solution._repr_html_()):
        assert all(words in report for words in (f"gnepfw {gf.__version__}", "variational True", "lcp lemke"))
    for name in ("saved.json", "saved.csv"):
        solution.save(tmp_path / name)
        assert gf.Solution.load(tmp_path / name).made_with == MADE_WITH


def test_sweep_and_its_checkpoint_say_so_too(duopoly, tmp_path):
    for _ in ("solved", "read back"):
        solutions = gf.sweep(duopoly, {"limit": [8, 9]}, checkpoint=tmp_path / "sweep.jsonl", **CHOICES)
        assert [solution.made_with for solution in solutions] == [MADE_WITH] * 2


def test_parts_that_an_algorithm_does_not_use_are_not_named(duopoly):
    assert not {"lcp", "globalizer"} & gf.solve(duopoly, "semismooth").made_with.keys()


@dataclass(frozen=True)
class Annotated(Lemke):
    """Lemke again.

    sweeps, weight: two options,
        on two lines.
    """

    sweeps: int = 3
    weight: float | None = None
    limited_to = ("monotone",)

    def solve(self, lcp, request):
        return [Lemke().solve(lcp, request) for _ in range(self.sweeps)][-1] if self.sweeps else 1 / 0


def test_component_is_explained_with_each_option(cli, registered):
    registered(Annotated, "mine")
    text = " ".join(cli("plugins", "mine").out.split())
    assert "Lemke again. Can do: warm_start Limited to: monotone Options: restarts = 30 how many more paths" in text
    assert text.endswith("sweeps = 3 two options, on two lines. weight = None two options, on two lines.")
    names = [record["name"] for record in cli("plugins", "line_search", "--json").json["components"]]
    assert names == ["halving", "nonmonotone", "full_step"]
    misspelt = cli("plugins", "lemk")
    assert (misspelt.code, "did you mean 'lemke'" in misspelt.err) == (2, True)


def test_every_component_explains_itself_and_each_option(cli):
    records = cli("plugins", "--json").json["components"]
    assert [r["name"] for r in records if not (r["description"] and all(r["option_descriptions"].values()))] == []


class Bare(gf.LCPSolver, gf.Globalizer):
    def __init__(self, sweeps=3):
        self.sweeps = sweeps

    def solve(self, lcp, request):
        return [Lemke().solve(lcp, request) for _ in range(1 if self.sweeps == "few" else self.sweeps)][-1]

    def step(self, search):
        return [search.trial() for _ in range(self.sweeps)][-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lcp annotated:sweeps=many", "'annotated': sweeps must be a whole number, not 'many'"),
        ("--lcp annotated:sweeps=2.5", "sweeps must be a whole number, not 2.5"),
        ("--lcp annotated:weight=heavy", "weight must be a number or None, not 'heavy'"),
        ("--lcp bare:sweeps=many", "'bare': sweeps must be a whole number, not 'many'"),
        ("--globalizer bare:sweeps=many", "'bare': sweeps must be a whole number, not 'many'"),
        ("--lcp lemke:restarts=-1", "restarts must be a whole number of at least 0"),
        ("--algorithm slcp_plain:multiplier_start=high", "multiplier_start must be zero or a positive number"),
    ],
)
def test_bad_option_value_is_the_users_error(cli, registered, flags, message):
    registered(Annotated, "annotated")
    registered(Bare, "bare")
    result = cli("solve", "A12", *flags.split())
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_values_that_a_component_can_use_reach_it(cli, registered):
    registered(Annotated, "annotated")
    registered(Bare, "bare")
    assert cli("solve", "A12", "--lcp", "annotated:sweeps=1e1,weight=2").code == 0
    assert cli("solve", "A12", "--lcp", "bare:sweeps=few").code == 0
    assert cli("solve", "A12", "--lcp", "annotated:sweeps=0", "--json").json["status"] == "plugin_error"


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "gnepfw", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


@pytest.mark.parametrize("arguments", ["--help", "solve --help"])
def test_help_loads_no_scipy(arguments):
    assert modules_loaded_by(*arguments.split()) & {"typer", "scipy", "casadi"} == {"typer"}


@pytest.mark.skipif(not importlib.util.find_spec("gnepfw_ad_jax"), reason="it needs the JAX plugin")
def test_heavy_library_loads_only_when_its_plugin_is_used(cli):
    assert cli("plugins", "jax").code == 0
    assert modules_loaded_by("solve", "A1") & {"casadi", "jax"} == {"casadi"}
    assert not modules_loaded_by("plugins") & {"casadi", "jax"}


def test_bench_leaves_the_safeguards_out(cli):
    contenders = {record["algorithm"] for record in cli("bench", "A12", "--repeats", "1", "--json").json}
    assert contenders == {"slcp", "slcp_plain", "potential_reduction", "semismooth", "augmented_lagrangian"}
