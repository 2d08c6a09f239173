"""MkDocs hooks. The pages are written for the repository; these add the files that they link to, and the reference."""

import importlib
import inspect
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
MODULES = ("gnepfw", "gnepfw.library", "gnepfw.plot", "gnepfw.testing", "gnepfw.plugin")
RESULTS = (
    "gnepfw._model.totals.SumBy",
    "gnepfw._analysis.verify.Verification",
    "gnepfw._analysis.diagnose.Diagnosis",
    "gnepfw._analysis.sensitivity.Sensitivity",
    "gnepfw._analysis.sensitivity.Sensitivities",
    "gnepfw._analysis.sweep.Sweep",
    "gnepfw._design.design.Design",
    "gnepfw._design.calibrate.Calibration",
)
# Of these classes, which the core also uses for itself, only the members named here are public.
MEMBERS = {
    "KKTSystem": ["point", "clip", "jacobian", "linearize", "errors"],
    "Relaxation": ["of", "in_whole"],
    "Model": ["pricing", "scope", "costs", "rows", "block_of", "at"],
    "SLCP": [],
    "SumBy": ["__call__", "spread"],
    "Units": [],
}
# Fields that only the core fills in and reads.
PRIVATE_FIELDS = {
    "Constraint": ["is_equality", "right_side"],
    "Description": ["conditions", "moving_limits", "naming"],
    "Player": ["variables", "sizes"],
    "Pricing": ["probed"],
}
MADE_BY_THE_CORE = (
    "Solution",
    "Solver",
    "Status",
    "LCPStatus",
    "KKTSystem",
    "Model",
    "Parts",
    "Point",
    "Relaxation",
    "Search",
)


def public_objects():
    """Each public function and class once, by section and dotted name."""
    seen = []
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            item = getattr(module, name)
            if (inspect.isclass(item) or inspect.isfunction(item)) and item not in seen:
                seen.append(item)
                yield module.__name__, f"{module.__name__}.{name}", item
    for path in RESULTS:
        module, _, name = path.rpartition(".")
        yield "Results", path, getattr(importlib.import_module(module), name)


def reference():
    lines, last = ["# Reference", "Generated from the docstrings. [The overview](api.md) says what is promised."], ""
    for section, path, _ in public_objects():
        name, options = path.rpartition(".")[2], {"show_root_full_path": "false"}
        if name in MEMBERS:
            options["members"] = MEMBERS[name]
        if name in (*MADE_BY_THE_CORE, *PRIVATE_FIELDS) or section == "Results":
            options |= {"merge_init_into_class": "false", "filters": ["!^_"]}
        settings = "".join(f"\n      {key}: {value}" for key, value in options.items())
        lines += [f"## {section}"] * (section != last) + [f"::: {path}\n    options:{settings}"]
        last = section
    return "\n\n".join(lines)


def outside_pages():
    """The site's page for each file outside docs/ that a page may link to."""
    pages = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "examples/licence.md"}
    pages |= {f"examples/{path.name}": f"examples/{path.stem}.md" for path in (ROOT / "examples").glob("*.*")}
    return pages | {"CITATION.cff": "examples/citation.md", "plugins/ad_jax/README.md": "plugins/ad_jax.md"}


def on_files(files, config):
    files.append(File.generated(config, "reference.md", content=reference()))
    for source, page in outside_pages().items():
        text, kind = (ROOT / source).read_text("utf-8"), Path(source).suffix[1:]
        content = text if kind == "md" else f"# {source}\n\n```{kind or 'text'}\n{text}```\n"
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    pages, here = outside_pages(), page.file.src_uri
    source = next((source for source, target in pages.items() if target == here), f"docs/{here}")

    def relinked(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        return f"]({posixpath.relpath(pages.get(target, target.removeprefix('docs/')), posixpath.dirname(here) or '.')}"

    is_prose = source.endswith(".md")
    parts = re.split(r"(```.*?```)", markdown, flags=re.DOTALL) if is_prose else ["", markdown]
    parts[::2] = [re.sub(r"\]\((?!http)([\w./-]+)(?=[)#])", relinked, part) for part in parts[::2]]
    return "".join(parts)
