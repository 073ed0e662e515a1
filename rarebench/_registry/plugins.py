"""Find the installed plugins. A broken one is reported, and the others still work."""

import contextlib
import functools
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, NamedTuple

import pluggy

from rarebench._base.errors import InputError, one_line, unknown
from rarebench._estimator.estimator import Estimator
from rarebench._model.guides import Guide
from rarebench._model.kinds import kind_of
from rarebench._registry import hooks

Kind = Literal["model", "estimator", "guide", "resampler", "suite", "format"]
KINDS: tuple[Kind, ...] = ("model", "estimator", "guide", "resampler", "suite", "format")

_HOOKS = [f"rarebench_{kind}s" for kind in KINDS]
_NAME = re.compile(r"[^\s:=]([^:=]*[^\s:=])?(?<!\.py)")


def has_call(cls: type) -> bool:
    """Whether the instances of the class can be called."""
    return any("__call__" in vars(base) for base in cls.__mro__)


_WANTED: dict[Kind, tuple[str, Callable[[Any], bool]]] = {
    "model": ("of one of the four kinds of model", lambda cls: kind_of(cls) is not None),
    "estimator": ("an rb.Estimator", lambda cls: issubclass(cls, Estimator)),
    "guide": ("a function or an rb.Guide", lambda cls: issubclass(cls, Guide) or has_call(cls)),
    "resampler": ("a function", has_call),
    "suite": ("an rb.Suite", lambda cls: issubclass(cls, hooks.Suite)),
    "format": ("a function", has_call),
}


class PluginWarning(UserWarning):
    """A plugin could not be used, wholly or in part."""


class Entry(NamedTuple):
    """A registered object, with the distribution that it comes from."""

    name: str
    target: Any
    origin: str
    version: str


class _Plugin:
    """One entry point, imported when it is first asked for something."""

    def __init__(self, point: EntryPoint) -> None:
        self._point = point
        metadata = point.dist.metadata if point.dist else {"Name": point.name, "Version": ""}
        self.origin, self.version = str(metadata["Name"]), str(metadata["Version"])
        self.label = f"{point.name} ({self.origin})"
        self.running = False

    @contextlib.contextmanager
    def _guard(self, failure: str) -> Iterator[None]:
        """Run the plugin's code, keeping its errors and its prints away from the results."""
        self.running = True
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            _warn(f"{failure}: {one_line(error)}")
        finally:
            self.running = False

    @functools.cached_property
    def _hooks(self) -> dict[str, list[Callable[[], Any]]]:
        found = {}
        with self._guard(f"the plugin {self.label} could not be loaded"):
            manager, plugin = pluggy.PluginManager("rarebench"), self._point.load()
            manager.add_hookspecs(hooks)
            manager.register(plugin, self.label)
            for caller in manager.get_hookcallers(plugin) or []:
                found[caller.name] = [each.function for each in caller.get_hookimpls()]
                if not caller.has_spec():
                    _warn(f"the plugin {self.label} has an {unknown('hook', caller.name, _HOOKS)}")
            for hook in _HOOKS:
                if hasattr(plugin, hook) and hook not in found:
                    _warn(f"{hook} of the plugin {self.label} is ignored; mark it @rb.hookimpl")
        return found

    def offers(self, kind: Kind) -> dict[str, Any]:
        """The usable objects of one kind."""
        hook, offers = f"rarebench_{kind}s", dict[str, Any]()
        for function in self._hooks.get(hook, []):
            with self._guard(f"{hook} of the plugin {self.label} failed"):
                offered = function()
                if not isinstance(offered, Mapping):
                    raise InputError("it must return a dict from names to objects")
                offers |= {k: v for k, v in offered.items() if self._is_usable(kind, k, v)}
        return offers

    def _is_usable(self, kind: Kind, name: object, target: object) -> bool:
        wanted, fits = _WANTED[kind]
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            problem = "no spec can name; leave out colons and equals signs"
        elif not fits(target if isinstance(target, type) and kind != "suite" else type(target)):
            problem = f"is not {wanted}"
        else:
            return True
        _warn(f"the plugin {self.label} offers the {kind} {name!r}, which {problem}")
        return False


@functools.cache
def _plugins() -> list[_Plugin]:
    plugins = map(_Plugin, entry_points(group="rarebench"))
    # The harness's own distribution comes first, so no plugin can take over a built-in name.
    return sorted(plugins, key=lambda p: (p.origin != "rarebench", p.origin, p.label))


def _collect(kind: Kind) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for plugin in _plugins():
        if plugin.running:
            break
        for name, target in plugin.offers(kind).items():
            if name in entries:
                _warn(
                    f"the plugin {plugin.label} offers the {kind} {name!r}, which "
                    f"{entries[name].origin} has already; rename it"
                )
            else:
                entries[name] = Entry(name, target, plugin.origin, plugin.version)
    return entries


_complete = functools.cache(_collect)


def registered(kind: Kind) -> dict[str, Entry]:
    """Everything of one kind that the plugins offer. The first to claim a name keeps it.

    A plugin that asks while it is being loaded sees those before it, and so all the built-ins.
    """
    return _collect(kind) if any(plugin.running for plugin in _plugins()) else _complete(kind)


def lookup(kind: Kind, name: str) -> Entry:
    """The registered object of this name, or an InputError that lists the valid names."""
    entries = registered(kind)
    if "," in name and name.partition(",")[0] in entries:
        raise InputError(f"{name!r} names several {kind}s; repeat the option for each one")
    if name not in entries:
        error = unknown(kind, name, entries, "see rarebench list")
        others = [f"{other}s" for other in KINDS if name in registered(other)]
        raise InputError(f"{error}; {name} is among the {others[0]}") if others else error
    return entries[name]


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=2)
