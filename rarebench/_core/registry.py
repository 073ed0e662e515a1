"""Find the installed plugins. A broken one is reported, and the others still work."""

import functools
import warnings
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, Literal, NamedTuple

import pluggy

from rarebench._core import hooks
from rarebench._core.errors import one_line, unknown

Kind = Literal["model", "estimator", "resampler", "suite"]
_HOOKS = [f"rarebench_{kind}s" for kind in ("model", "estimator", "resampler", "suite")]


class PluginWarning(UserWarning):
    """A plugin could not be used, wholly or in part."""


class Entry(NamedTuple):
    """A registered object, with the distribution that it comes from."""

    name: str
    target: Any
    origin: str
    version: str


@functools.cache
def _plugins() -> tuple[pluggy.PluginManager, dict[str, tuple[str, str]]]:
    manager = pluggy.PluginManager("rarebench")
    manager.add_hookspecs(hooks)
    origins = {}
    points = [
        (point.dist.name if point.dist else point.name, point)
        for point in entry_points(group="rarebench")
    ]
    # The harness's own distribution comes first, so no plugin can take over a built-in name.
    for origin, point in sorted(points, key=lambda p: (p[0] != "rarebench", p[0], p[1].name)):
        label = f"{point.name} ({origin})"
        try:
            plugin = point.load()
            manager.register(plugin, label)
        except (Exception, SystemExit) as error:
            manager.unregister(name=label)
            _warn(f"the plugin {label} could not be loaded: {one_line(error)}")
            continue
        origins[label] = (origin, point.dist.version if point.dist else "")
        for caller in manager.get_hookcallers(plugin) or []:
            if not caller.has_spec():
                _warn(f"the plugin {label} has an {unknown('hook', caller.name, _HOOKS)}")
    return manager, origins


@functools.cache
def registered(kind: Kind) -> dict[str, Entry]:
    """Everything of one kind that the plugins offer. The first to claim a name keeps it."""
    manager, origins = _plugins()
    entries: dict[str, Entry] = {}
    hook = f"rarebench_{kind}s"
    for implementation in getattr(manager.hook, hook).get_hookimpls():
        label = implementation.plugin_name
        try:
            offered = implementation.function()
            if not isinstance(offered, Mapping) or not all(isinstance(n, str) for n in offered):
                raise TypeError("it must return a dict from names to objects")
        except (Exception, SystemExit) as error:
            _warn(f"{hook} of the plugin {label} failed: {one_line(error)}")
            continue
        for name, target in offered.items():
            if name in entries:
                _warn(
                    f"the plugin {label} offers the {kind} {name!r}, which "
                    f"{entries[name].origin} has already; rename it"
                )
            else:
                entries[name] = Entry(name, target, *origins[label])
    return entries


def lookup(kind: Kind, name: str) -> Entry:
    """The registered object of this name, or an InputError that lists the valid names."""
    entries = registered(kind)
    if name not in entries:
        raise unknown(kind, name, entries, "see rarebench list")
    return entries[name]


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=2)
