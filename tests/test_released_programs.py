"""What was written against release 0.1, or saved by it, works unchanged. So does what `new-plugin` writes today."""

import pickle
import runpy
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers import DATA

import gnepfw as gf
from gnepfw import testing

RELEASE = DATA / "release"
KINDS = ("lcp", "globalizer", "differentiator", "algorithm")


def run_their_tests(packages, folder):
    """In a process that finds the packages by their entry points, as if pip had installed them."""
    for package in packages:
        project = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))["project"]
        record = folder / f"{project['name'].replace('-', '_')}-1.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1\n")
        entries = "".join(f"{name} = {module}\n" for name, module in project["entry-points"]["gnepfw"].items())
        (record / "entry_points.txt").write_text(f"[gnepfw]\n{entries}")
    (folder / "pytest.ini").touch()
    code = (
        "import sys, pytest; sys.path += sys.argv[1:]; pytest.main(['-c', 'pytest.ini', '--noconftest', *sys.argv[1:]])"
    )
    result = subprocess.run([sys.executable, "-B", "-c", code, *packages], cwd=folder, capture_output=True, text=True)
    return result.stdout + result.stderr


def test_packages_that_the_release_wrote(tmp_path):
    output = run_their_tests(sorted((RELEASE / "plugins").iterdir()), tmp_path)
    assert f" {2 * len(KINDS)} passed" in output, output


def test_packages_written_today(cli, tmp_path):
    assert [cli("new-plugin", f"my_{kind}", "--kind", kind).code for kind in KINDS] == [0] * len(KINDS)
    output = run_their_tests(sorted(tmp_path.iterdir()), tmp_path)
    assert f" {2 * len(KINDS)} passed" in output, output


def example(name):
    return runpy.run_path(str(RELEASE / "examples" / f"{name}.py"))


def test_electricity_market():
    assert gf.solve(example("electricity_market")["game"], variational=True)["southward_flow"] == pytest.approx(15)


def test_emission_permits():
    permits = example("emission_permits")
    price = gf.solve(permits["game"], variational=True).multipliers["permits"]["firms"][0]
    assert permits["tax_for"](20.0) == pytest.approx(price)


def test_filter_method():
    script = example("filter_method")
    testing.check_globalizer(script["Filter"]())
    assert all(record["success"] for record in script["against_the_built_in_ones"](["A12"]).records())


def test_river():
    solution = gf.solve(gf.load(RELEASE / "examples" / "river.toml"), variational=True)
    assert solution.x == pytest.approx([21.145, 16.028, 2.726], abs=1e-3)  # Krawczyk and Uryasev's point


def test_side_by_side():
    assert example("side_by_side")["with_gnepfw"]() == pytest.approx([5, 4])


def test_vehicles():
    assert example("vehicles")["drive"]()[-1] == pytest.approx(np.array([[4, 0], [0, 4]]), abs=0.1)


def test_pickled_solution(duopoly):
    solution = pickle.loads((DATA / "format1" / "solution.pickle").read_bytes())
    assert solution.x == pytest.approx([5, 4])
    assert (solution.success, solution.guarantee, solution.made_with) == (True, "stationary", {})
    assert "north" in str(solution)
    assert solution.to_dict()["x"] == pytest.approx([5, 4])
    assert gf.solve(duopoly, x0=solution, variational=True).stats.iterations == 0
