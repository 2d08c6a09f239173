"""Real wheels in a clean environment, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import venv

import pytest
from helpers import A1_EQUILIBRIUM, ROOT

pytestmark = pytest.mark.packaging
SEPARATE = {"ad_jax"}  # not in the root wheel
PLUGINS = sorted({path.name for path in (ROOT / "plugins").iterdir()} - SEPARATE)
KINDS = ["lcp", "globalizer", "differentiator", "algorithm"]


def run(*command, cwd):
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHONPATH", "PYTEST"))}
    result = subprocess.run([str(part) for part in command], cwd=cwd, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Environment:
    def __init__(self, folder):
        self.folder = folder
        venv.create(folder / "venv")
        self.scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")

    def pip(self, *arguments):
        return run(sys.executable, "-m", "pip", "--python", self.scripts / "python", *arguments, cwd=self.folder)

    def wheel(self, project):
        """Through an sdist, so that a file missing from it shows."""
        out = self.folder / "dist" / project.name
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", out, project, cwd=self.folder)
        return next(out.glob("*.whl"))

    def gnepfw(self, *arguments):
        return run(self.scripts / "gnepfw", *arguments, cwd=self.folder)

    def origins(self):
        listing = json.loads(self.gnepfw("plugins", "--json"))
        assert listing["broken"] == {}
        return {item["plugin"]: item["origin"].split()[0] for item in listing["components"] if item["plugin"] != "core"}

    def solves_a1(self):
        return json.loads(self.gnepfw("solve", "A1", "--json"))["x"] == pytest.approx(A1_EQUILIBRIUM, abs=1e-6)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    made = Environment(tmp_path_factory.mktemp("packaging"))
    made.pip("install", "--no-compile", made.wheel(ROOT), "pytest")
    return made


def test_root_wheel_works_alone(environment):
    assert environment.origins() == dict.fromkeys(PLUGINS, "bundled")
    assert environment.solves_a1()


def test_each_plugin_replaces_its_bundled_copy_until_it_is_removed(environment):
    names = {plugin: f"gnepfw-{plugin.replace('_', '-')}" for plugin in PLUGINS}
    environment.pip("install", "--no-index", *(environment.wheel(ROOT / "plugins" / plugin) for plugin in PLUGINS))
    assert environment.origins() == names
    assert environment.solves_a1()
    environment.pip("uninstall", "--yes", *names.values())
    assert environment.origins() == dict.fromkeys(PLUGINS, "bundled")


def test_jax_plugin_is_installed_separately_and_needs_jax_only_when_used(environment):
    environment.pip("install", "--no-index", "--no-deps", environment.wheel(ROOT / "plugins" / "ad_jax"))
    assert environment.origins()["ad_jax"] == "gnepfw-ad-jax"
    assert environment.solves_a1()
    (environment.folder / "with_jax.toml").write_text('differentiator = "jax"\n')
    with pytest.raises(AssertionError, match="No module named 'jax'"):
        environment.gnepfw("solve", "A1", "--config", "with_jax.toml")
    environment.pip("uninstall", "--yes", "gnepfw-ad-jax")


@pytest.mark.parametrize("kind", KINDS)
def test_generated_plugin_passes_its_tests_and_is_selected_by_config(environment, kind):
    environment.gnepfw("new-plugin", f"my_{kind}", "--kind", kind)
    project = environment.folder / f"gnepfw-my-{kind}"
    environment.pip("install", "--no-index", environment.wheel(project))
    assert "2 passed" in run(environment.scripts / "pytest", project, cwd=environment.folder)
    (environment.folder / "mine.toml").write_text(f'{kind} = "my_{kind}"\n')
    assert json.loads(environment.gnepfw("solve", "A1", "--config", "mine.toml", "--json"))["success"]
    environment.pip("uninstall", "--yes", project.name)
    with pytest.raises(AssertionError, match=f"mine.toml, line 1, {kind}: unknown"):
        environment.gnepfw("solve", "A1", "--config", "mine.toml")


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs a git checkout")
def test_install_from_a_git_url(environment):
    environment.pip("install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    assert environment.solves_a1()
