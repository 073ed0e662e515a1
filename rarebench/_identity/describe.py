"""Walk any object, and boil it down to a digest that does not depend on the process."""

import copyreg
import ctypes
import dataclasses
import dis
import functools
import hashlib
import io
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from rarebench._identity import modules
from rarebench._registry.plugins import Entry, registered
from rarebench._spec.params import Parameterised, parameters, values

_PLAIN = (type(None), bool, str, bytes, complex, range, type(...))
_SMALL_ARRAY = 1000


def digest(*parts: object) -> str:
    """A short digest of plain values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


class Meaning:
    """Describes values by type and content, and classes and functions by name."""

    def __init__(self) -> None:
        self.hidden: str | None = None
        # Each object is kept alive, or another could take its id.
        self._seen: dict[int, tuple[object, str]] = {}

    def describe(self, value: Any) -> str:
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if type(value) in _PLAIN:
            return ascii(value)
        if type(value) in (int, float):
            return hex(int(value)) if type(value) is int or value.is_integer() else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, f"the enclosing {type(value).__name__}")
            try:
                text = digest(*map(self.describe, self._parts(value)))
            except Exception:
                text = type(value).__name__
                if not isinstance(value, io.IOBase) and type(value).__module__ != "_thread":
                    self.hidden = text
            self._seen[id(value)] = (value, text)
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if type(value) in (set, frozenset):
            return ["set", *sorted(map(self.describe, value))]
        if type(value) is np.ndarray:
            return self._array(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value.__name__)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        return self._wrapped(value) or self._object(value)

    def _array(self, array: Any) -> Iterable[Any]:
        if array.ndim and (array.size <= _SMALL_ARRAY or array.dtype.hasobject):
            return list(array.tolist())
        return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()]

    def _class(self, cls: type) -> Iterable[Any]:
        return ["class", cls.__name__]

    def _module(self, name: str) -> Iterable[Any]:
        return ["module", name]

    def _function(self, function: FunctionType) -> Iterable[Any]:
        nameless = function.__code__ if function.__name__ == "<lambda>" else None
        return [function.__name__, nameless, function.__defaults__, *_closure(function)]

    def _wrapped(self, value: Any) -> list[Any]:
        """What a method, a decorator or a handle stands for, without its passing state."""
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, ctypes.CDLL):
            return ["library"]
        if isinstance(value, np.ufunc) and value.__name__.isidentifier():
            return ["ufunc", value.__name__]
        if value is getattr(np.random.random, "__self__", np.random):
            return ["NumPy's global generator"]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped is not None:
            own = modules.is_users(type(value).__module__)
            return [wrapped, *(self._state(value) if own else [])]
        if type(value).__module__.startswith("scipy.stats"):
            if hasattr(value, "kwds"):
                return [value.dist, value.args, sorted(value.kwds.items())]
            name = getattr(value, "name", None)
            if name and type(getattr(sys.modules["scipy.stats"], name, None)) is type(value):
                return ["scipy.stats", name]
        return []

    def _object(self, value: Any) -> Iterable[Any]:
        if isinstance(value, Parameterised) or dataclasses.is_dataclass(value):
            return [type(value), *self._settings(value)]
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            if not modules.is_users(type(value).__module__):
                raise
            return [type(value), *self._state(value)]
        if isinstance(recipe, str):
            return [recipe]
        return [type(value), *(list(p) if isinstance(p, Iterator) else p for p in recipe)]

    def _settings(self, value: Any) -> list[Any]:
        cls: type = type(value)
        known = values(value)
        kept_elsewhere = len(known) < len(parameters(cls))
        for name, field in getattr(cls, "__dataclass_fields__", {}).items():
            if field.metadata.get("keeps_streams") and known.get(name) == field.default:
                del known[name]
        return [*sorted(known.items()), *(self._state(value) if kept_elsewhere else [])]

    def _state(self, value: Any) -> list[Any]:
        cls = type(value)
        return [
            (name, item)
            for name, item in sorted(getattr(value, "__dict__", {}).items())
            if not isinstance(getattr(cls, name, None), functools.cached_property)
        ]


class Content(Meaning):
    """Also describes users' code, and notes the modules and packages that it comes from."""

    def __init__(self) -> None:
        super().__init__()
        self.modules: set[str] = set()
        self.packages: set[str] = set()
        self.versions: dict[str, str] = {}
        self.foreign = False

    def describe(self, value: Any) -> str:
        if type(value) is str:
            for kind in ("model", "estimator", "guide", "resampler"):
                entry = registered(kind).get(value)
                if entry is not None and entry.origin != "rarebench":
                    self.plugin(entry)
                    return ascii(value) + self.describe(entry.target)
        return super().describe(value)

    def plugin(self, entry: Entry) -> None:
        """Depend on the version and the sources of the plugin that offers ``entry``."""
        self.versions[entry.origin] = entry.version
        self._note(getattr(entry.target, "__module__", None) or "", whole=True)

    def _note(self, name: str, whole: bool = False) -> bool:
        """Note where code comes from, and say whether it is the user's own."""
        package = modules.top(name)
        if modules.is_users(name):
            self.modules.add(name)
            self.foreign = True
            return True
        if package not in modules.HARNESS and package not in sys.stdlib_module_names:
            version = getattr(sys.modules.get(package), "__version__", None)
            if isinstance(version, str):
                self.versions.setdefault(package, version)
            if whole:
                self.packages.add(package)
        return False

    def _array(self, array: Any) -> Iterable[Any]:
        return [array.dtype.str, array.shape, *super()._array(array)]

    def _module(self, name: str) -> Iterable[Any]:
        return ["module", None if self._note(name) else name]

    def _class(self, cls: type) -> Iterable[Any]:
        if not self._note(cls.__module__, whole=issubclass(cls, Parameterised)):
            return [cls.__module__, cls.__qualname__, cls.__bases__]
        members = [
            (name, member)
            for name, member in sorted(vars(cls).items())
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
            if type(member).__name__ != "member_descriptor"
        ]
        return [cls.__name__, cls.__bases__, *members]

    def _function(self, function: FunctionType) -> Iterable[Any]:
        home, code = function.__globals__, function.__code__
        parts = [function.__name__, function.__defaults__, function.__kwdefaults__]
        parts += [vars(function), *_closure(function)]
        if not self._note(str(home.get("__name__", ""))):
            return [home.get("__name__"), code, *parts]
        used = list(_names(code))
        for operation, name in used:
            if operation == "IMPORT_NAME":
                self.modules.add(name)
            elif operation == "IMPORT_FROM":
                self.modules.update(f"{m}.{name}" for op, m in used if op == "IMPORT_NAME")
            elif operation in ("LOAD_GLOBAL", "LOAD_NAME") and not name.startswith("__"):
                found = home.get(name)
                parts.append(found)
                if isinstance(found, ModuleType) and modules.is_users(found.__name__):
                    parts += [vars(found).get(n) for _, n in used if not n.startswith("__")]
        return [code, *parts]

    def _object(self, value: Any) -> Iterable[Any]:
        # A compiled function names its own module.
        self._note(str(getattr(value, "__module__", None) or type(value).__module__))
        return super()._object(value)

    def _settings(self, value: Any) -> list[Any]:
        return sorted({**values(value), **dict(self._state(value))}.items())


def state_digest(value: object) -> str:
    """A digest that changes with anything that the value holds or its code reads."""
    return Content().describe(value)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield None


def _names(code: CodeType) -> Iterator[tuple[str, str]]:
    """Each global, attribute and module that the code names, with the operation that does."""
    for instruction in dis.get_instructions(code):
        if instruction.opcode in dis.hasname:
            yield instruction.opname, instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
