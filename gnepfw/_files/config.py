"""Solver settings: where they come from, and which one wins."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._errors import GnepError, unknown
from .._inputs import as_count, as_positive

if TYPE_CHECKING:
    from .._model.problem import Problem
    from .text import Document

DEFAULTS: Mapping[str, Any] = {
    "algorithm": "slcp",
    "lcp": "auto",
    "globalizer": "auto",
    "differentiator": "auto",
    "disable": (),
    "variational": False,
    "tol": 1e-7,
    "max_iterations": 1000,
    "time_limit": None,
}

_PARTS = ("lcp", "globalizer", "differentiator")
COMPONENTS = ("algorithm", *_PARTS)  # in the order of the registry's KINDS


class Layer(NamedTuple):
    """Settings from one source. `where` gives the place of a key, for messages."""

    values: Mapping[str, Any]
    where: Callable[[str], str]


class Settings:
    """The settings in force: for each key, the value from the last layer that has it."""

    def __init__(self, layers: list[Layer], *, check_components: bool = True) -> None:
        self.layers = layers
        self._values = dict(DEFAULTS)
        self._sources: dict[str, Layer] = {}
        for layer in layers:
            for key, value in _flattened(layer.values).items():
                try:
                    self._values[key] = _checked(key, value)
                except GnepError as error:
                    raise self._placed(layer, key, error) from None
                self._sources[key] = layer
        if check_components and self._sources.keys() & {*COMPONENTS, "disable"}:
            self._check_components()

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def source(self, key: str) -> str:
        return (self._sources[key].where(key) or "argument") if key in self._sources else "default"

    def algorithm(self) -> Any:
        """The algorithm's name and options, with the configured parts among them; or its instance."""
        from .._plugins.registry import catalog, split_spec
        from .._run.algorithm import Algorithm

        spec = self._values["algorithm"]
        parts = {key: self._values[key] for key in _PARTS if key in self._sources}
        if not parts or isinstance(spec, Algorithm):
            return spec
        name, options = split_spec(spec, "algorithm")
        accepted = catalog(self["disable"]).find(Algorithm, name).options()
        return name, {**options, **{key: part for key, part in parts.items() if key in accepted}}

    def placed(self, key: str, error: GnepError) -> GnepError:
        """The error, with the place that the setting came from."""
        return self._placed(self._sources[key], key, error) if key in self._sources else error

    def fill(self, key: str, spec: Any) -> Any:
        """An algorithm's own choice of a part, or the configured one where it says "auto"."""
        return self._values[key] if isinstance(spec, str) and spec == "auto" else spec

    def has_subproblems(self) -> bool:
        """Whether the algorithm in force has any use for the settings `lcp` and `globalizer`."""
        from .._plugins.registry import catalog
        from .._run.algorithm import Algorithm

        return hasattr(catalog(self["disable"]).create(Algorithm, self["algorithm"]), "lcp")

    def _check_components(self) -> None:
        """Make each configured component now, while an error can still name the file and line."""
        from .._plugins.registry import KINDS, catalog

        key = "disable"
        try:
            components = catalog(self._values[key])
            for kind, key in zip(KINDS, COMPONENTS, strict=True):
                if key in self._sources and self._values[key] != "auto":
                    components.create(kind, self._values[key])
        except GnepError as error:
            raise self._placed(self._sources[key], key, error) from None

    @staticmethod
    def _placed(layer: Layer, key: str, error: GnepError) -> GnepError:
        return GnepError(f"{layer.where(key)}: {error}") if layer.where(key) else error


def settings_for(problem: Problem | None, config: Any, arguments: Mapping[str, Any]) -> Settings:
    """For a library call: the model's [solver] table, then `config`, then the arguments that were given."""
    layers = config.layers if isinstance(config, Settings) else [*model_layers(problem), *config_layers(config)]
    given = {key: value for key, value in arguments.items() if value is not None}
    return Settings([*layers, Layer(given, lambda key: "")])


def model_layers(problem: Problem | None) -> list[Layer]:
    return [] if problem is None or problem._solver_table is None else [problem._solver_table]


def config_layers(config: Any) -> list[Layer]:
    if config is None:
        return []
    if isinstance(config, Mapping):
        return [Layer(config, lambda key: "")]
    if not isinstance(config, str | os.PathLike):
        raise GnepError(f"config must be a file's path or a mapping, not {config!r:.60}")
    from .text import read_toml

    document = read_toml(config)
    if "tool" in document.data or Path(config).name == "pyproject.toml":
        return [table_layer(document, "tool", "gnepfw")]
    layers = [table_layer(document)]
    return [*layers, table_layer(document, "solver")] if "solver" in document.data else layers


def discovered_layers(folder: Path) -> list[Layer]:
    """The nearest pyproject.toml with a [tool.gnepfw] table, then the nearest gnepfw.toml."""
    from .text import MAX_TOML_BYTES, read_text

    layers = []
    for name in ("pyproject.toml", "gnepfw.toml"):
        for path in (parent / name for parent in (folder, *folder.parents)):
            # A pyproject.toml that never mentions gnepfw is none of our business, valid or not.
            if os.path.isfile(path) and (name == "gnepfw.toml" or "gnepfw" in read_text(path, MAX_TOML_BYTES)):
                found = config_layers(path)
                if name == "gnepfw.toml" or found[0].values:
                    layers += found
                    break
    return layers


def table_layer(document: Document, *keys: str) -> Layer:
    document.check_format(*keys)
    skipped = ("format",) if keys else ("format", "solver")
    values = {key: value for key, value in document.table(*keys).items() if key not in skipped}
    return Layer(values, lambda key: document.where(*keys, key))


def _flattened(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """A part named inside the algorithm's table is that setting too, and a later layer may override it."""
    algorithm = values.get("algorithm")
    options = algorithm[1] if isinstance(algorithm, tuple | list) and len(algorithm) == 2 else algorithm
    if not isinstance(options, Mapping):
        return values
    return {**{key: options[key] for key in _PARTS if key in options}, **values}


def _checked(key: str, value: Any) -> Any:
    if key not in DEFAULTS:
        raise unknown("setting", key, DEFAULTS)
    if key == "tol":
        if not as_positive(value, key) < float("inf"):
            raise GnepError("tol must be finite")
        return float(value)
    if key == "time_limit":
        return None if value is None else as_positive(value, key, or_zero=True)
    if key == "max_iterations":
        return as_count(value, key, 0)
    if key == "variational" and isinstance(value, str) and value.lower() in ("true", "false"):
        raise GnepError(f"write variational = {value.lower()}, without quotes")
    if key == "disable":
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set) or not all(isinstance(name, str) for name in names):
            raise GnepError(f"disable must be a list of names, not {value!r:.60}")
        return tuple(names)
    return value
