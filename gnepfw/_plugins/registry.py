"""Discovers plugins, and turns names with options into components."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any, TypeVar, cast

import pluggy

from .._errors import GnepError, unknown
from .._kkt.differentiator import Differentiator
from .._lcp.interface import LCPSolver
from .._run.algorithm import Algorithm
from .._slcp.globalizer import Globalizer
from . import hooks

T = TypeVar("T")

# For each abstract class: what messages call it, and its hook.
KINDS: dict[type, tuple[str, str]] = {
    Algorithm: ("algorithm", "gnepfw_algorithms"),
    LCPSolver: ("LCP solver", "gnepfw_lcp_solvers"),
    Globalizer: ("globalizer", "gnepfw_globalizers"),
    Differentiator: ("differentiator", "gnepfw_differentiators"),
}
_CORE = "core"


@dataclass(frozen=True)
class Component:
    name: str
    factory: Callable[..., Any]
    plugin: str
    origin: str

    def options(self) -> dict[str, Any]:
        """Each option's default value."""
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        parameters = inspect.signature(self.factory).parameters.values()
        return {parameter.name: parameter.default for parameter in parameters if parameter.kind in named}

    def create(self, options: Mapping[str, Any]) -> Any:
        try:
            return self.factory(**options)
        except GnepError as error:
            raise GnepError(f"{self.name!r}: {error}") from error
        except Exception as error:
            for option in options.keys() - self.options().keys():
                raise GnepError(f"{self.name!r}: {unknown('option', option, self.options())}") from None
            raise GnepError(f"{self.name!r} could not be made: {type(error).__name__}: {error}") from error


class Catalog:
    """The components on offer, less those of disabled plugins."""

    def __init__(self, offers: Mapping[type, list[Component]], broken: Mapping[str, str], off: frozenset[str]):
        self.broken = broken
        self._offers = offers
        self._enabled = {
            kind: {item.name: item for item in items if item.plugin not in off and item.name not in off}
            for kind, items in offers.items()
        }
        self._defaults: dict[type, dict[str, Any]] = {}

    def components(self, kind: type) -> dict[str, Component]:
        return self._enabled[kind]

    def create(self, kind: Callable[..., T], spec: Any) -> T:
        """An instance from a name, `(name, options)`, `{"name": name, **options}` or an instance."""
        base = cast(type, kind)  # typed as a callable above, because mypy refuses abstract classes for type[T]
        if isinstance(spec, base):
            return cast(T, spec)
        if isinstance(spec, type):
            raise GnepError(f"pass an instance as the {KINDS[base][0]}, as in {spec.__name__}(), and not the class")
        name, options = split_spec(spec, KINDS[base][0])
        made = self.find(base, name).create(options)
        if not isinstance(made, base):
            raise GnepError(f"{name!r} is offered as a {KINDS[base][0]}, but is no {base.__name__}")
        return cast(T, made)

    def label(self, kind: type, spec: Any) -> str:
        """What to call a component in messages and in the history."""
        if not isinstance(spec, kind):
            return self.find(kind, split_spec(spec, KINDS[kind][0])[0]).name
        names = (name for name, component in self._enabled[kind].items() if component.factory is type(spec))
        return next(names, type(spec).__name__)

    def defaults(self, kind: type) -> dict[str, Any]:
        """An instance of every component that can be made without options."""
        if kind not in self._defaults:
            made = {}
            for name in self._enabled[kind]:
                try:
                    made[name] = self.create(kind, name)
                except GnepError:
                    continue  # Naming it gives the error; "auto" just passes it by.
            self._defaults[kind] = made
        return self._defaults[kind]

    def find(self, kind: type, name: str) -> Component:
        label, components = KINDS[kind][0], self._enabled[kind]
        if name == "auto" and components:
            return max(components.values(), key=lambda component: getattr(component.factory, "priority", 0))
        if name in components:
            return components[name]
        for component in self._offers[kind]:
            if name in (component.name, "auto"):
                raise GnepError(f"{label} {component.name!r} of plugin {component.plugin!r} is disabled")
        failures = "".join(f" (plugin {plugin!r} {why})" for plugin, why in self.broken.items())
        raise GnepError(f"{unknown(label, name, components)}{failures}")


def split_spec(spec: Any, label: str) -> tuple[str, dict[str, Any]]:
    if isinstance(spec, str):
        return spec, {}
    if isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
        return spec["name"], {key: value for key, value in spec.items() if key != "name"}
    if isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[1], Mapping):
        return str(spec[0]), dict(spec[1])
    raise GnepError(f"the {label} must be a name, (name, options) or an instance, not {spec!r:.60}")


class _Registry:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._discovered = False
        self._plugins: dict[str, dict[type, list[Component]]] = {}
        self._broken: dict[str, str] = {}
        self._catalogs: dict[frozenset[str], Catalog] = {}

    def catalog(self, disabled: Iterable[str] = ()) -> Catalog:
        off = frozenset(disabled)
        with self._lock:
            self._discover()
            if off not in self._catalogs:
                offers = {
                    kind: [component for plugin in self._plugins.values() for component in plugin[kind]]
                    for kind in KINDS
                }
                names = [*self._plugins, *self._broken, *(c.name for items in offers.values() for c in items)]
                for name in off.difference(names):
                    raise GnepError(f"disable: {unknown('plugin', name, names)}")
                self._catalogs[off] = Catalog(offers, dict(self._broken), off)
            return self._catalogs[off]

    def add(self, name: str, offers: dict[type, list[Component]]) -> None:
        with self._lock:
            self._discover()
            self._plugins.pop(name, None)
            self._plugins[name] = offers
            self._catalogs.clear()

    def remove(self, name: str) -> None:
        with self._lock:
            key = _script_key(name)
            if key not in self._plugins:
                raise GnepError(f"nothing named {name!r} was registered with `register`")
            del self._plugins[key]
            self._catalogs.clear()

    def _discover(self) -> None:
        if self._discovered:
            return
        from .._slcp import algorithm

        plugins = {_CORE: _offers(algorithm, _CORE, "gnepfw")}
        entry_points = metadata.entry_points()
        found = {e.name: e for group in ("gnepfw_bundled", "gnepfw") for e in entry_points.select(group=group)}
        for name, entry in found.items():
            origin = "bundled" if entry.group != "gnepfw" or not entry.dist else entry.dist.name
            version = f" {entry.dist.version}" if entry.dist else ""
            try:
                offers = _offers(entry.load(), name, origin + version)
                _check_offers(name, offers, plugins.values())
                plugins[name] = offers
            except GnepError as error:
                self._broken[name] = f"was refused: {error}"
            except (Exception, SystemExit) as error:
                self._broken[name] = f"failed to load: {type(error).__name__}: {error}"
        self._plugins, self._discovered = plugins, True


def _offers(plugin: object, name: str, origin: str) -> dict[type, list[Component]]:
    """What one plugin offers. Each gets a manager of its own, so that a broken one harms no other."""
    version = getattr(plugin, "GNEPFW_INTERFACE", 1)
    if version != hooks.INTERFACE_VERSION:
        raise GnepError(
            f"plugin {name!r} is written for interface version {version!r}, and this gnepfw has version "
            f"{hooks.INTERFACE_VERSION}; upgrade the older of the two"
        )
    manager = pluggy.PluginManager("gnepfw")
    manager.add_hookspecs(hooks)
    try:
        manager.register(plugin, name)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        raise GnepError(f"plugin {name!r} has a faulty hook: {error}") from None
    return {
        kind: [
            Component(key, factory, name, origin)
            for offered in getattr(manager.hook, hook)()
            for key, factory in offered.items()
        ]
        for kind, (_, hook) in KINDS.items()
    }


def _check_offers(
    name: str, offers: dict[type, list[Component]], others: Iterable[dict[type, list[Component]]]
) -> None:
    if not any(offers.values()):
        raise GnepError(f"plugin {name!r} offers no component; is @hookimpl missing from its hook?")
    taken = {(kind, item.name): item.plugin for other in others for kind, items in other.items() for item in items}
    for kind, components in offers.items():
        for item in components:
            if (kind, item.name) in taken:
                raise GnepError(
                    f"{item.name!r} is already the name of a component of plugin {taken[kind, item.name]!r}"
                )
            if isinstance(item.factory, type) and not issubclass(item.factory, kind):
                raise GnepError(f"{item.name!r} comes from the hook {KINDS[kind][1]}, but is no {kind.__name__}")


def _script_key(name: str) -> str:
    return f"script:{name}"


_REGISTRY = _Registry()
catalog = _REGISTRY.catalog


def register(component: T, name: str | None = None) -> T:
    """Offer a component by name in this process, replacing any of that name. Works as a decorator.

    `component` is a subclass of one of the abstract classes, or a module or object with hooks.
    """
    name = name or getattr(component, "__name__", type(component).__name__)
    key, origin = _script_key(str(name)), "registered by the program"
    if isinstance(component, type):
        offer = Component(str(name), component, key, origin)
        offers = {kind: [offer] if issubclass(component, kind) else [] for kind in KINDS}
    else:
        offers = _offers(component, key, origin)
    if name == "auto" or not any(offers.values()):
        kinds = ", ".join(kind.__name__ for kind in KINDS)
        raise GnepError(f"cannot register {name!r}: pass a subclass of {kinds}, or an object with hooks")
    _REGISTRY.add(key, offers)
    return component


def unregister(name: str) -> None:
    """Take back what `register` added under that name."""
    _REGISTRY.remove(name)
