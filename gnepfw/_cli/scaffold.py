"""`gnepfw new-plugin`: writes a working plugin package, with its tests."""

from __future__ import annotations

import re
import shlex
import string
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import GnepError, unknown

# For each kind: its abstract class, hook and conformance suite. The kind is also its setting's name.
_KINDS = {
    "lcp": ("LCPSolver", "gnepfw_lcp_solvers", "check_lcp_solver"),
    "globalizer": ("Globalizer", "gnepfw_globalizers", "check_globalizer"),
    "differentiator": ("Differentiator", "gnepfw_differentiators", "check_differentiator"),
    "algorithm": ("Algorithm", "gnepfw_algorithms", "check_algorithm"),
}


def new_plugin(
    name: Annotated[str, Argument(help="What users will select it by, such as my_solver.")],
    kind: Annotated[str, Option(help=f"One of {', '.join(_KINDS)}.")] = "lcp",
    into: Annotated[Path, Option(metavar="FOLDER", help="Where to make the package's folder.")] = Path(),
) -> None:
    """Write a working plugin package, with tests, to start from."""
    from .._parts.catalog import KINDS
    from .._parts.hooks import INTERFACE_VERSION
    from .._plugins.registry import catalog

    kind = "lcp" if kind in ("lcp_solver", "lcp-solver") else kind
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or len(name) > 40:
        raise GnepError(f"a plugin's name must be up to 40 lower-case letters, digits, - and _, not {name!r}")
    plugin = name.replace("-", "_")
    installed = [component for base in KINDS for component in catalog().components(base).values()]
    if {name, plugin} & {"auto", "bundled", *(c.name for c in installed), *(c.plugin for c in installed)}:
        raise GnepError(f"the name {name!r} is taken by an installed plugin or component; choose another")
    base, hook, check = _KINDS[kind]
    fields = {"name": name, "plugin": plugin, "project": f"gnepfw-{plugin.replace('_', '-')}", "kind": kind}
    fields |= {"base": base, "hook": hook, "check": check, "version": str(INTERFACE_VERSION)}
    fields["title"] = plugin.title().replace("_", "") + base
    files = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"gnepfw_{plugin}/__init__.py": "init",
        f"gnepfw_{plugin}/_component.py": kind,
        f"tests/test_{plugin}.py": "test",
    }
    folder = into / fields["project"]
    try:
        folder.mkdir(parents=True)
        for path, template in files.items():
            text = resources.files(__package__).joinpath("templates", f"{template}.txt").read_text("utf-8")
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(string.Template(text).substitute(fields), "utf-8")
    except OSError as error:
        raise GnepError(f"{folder}: cannot make it: {error.strerror}") from None
    place = shlex.quote(str(folder.absolute()))
    print(
        f"Wrote {folder}. Next:\n  pip install -e {place} pytest\n  pytest {place}\n  gnepfw solve A1 --{kind} {name}"
    )
