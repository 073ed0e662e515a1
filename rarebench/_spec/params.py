"""Find, check and set the parameters of a model or an estimator."""

import copy
import dataclasses
import functools
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from rarebench._base.errors import InputError, unknown
from rarebench._spec.coercion import coerce, is_constrained

REQUIRED: Any = inspect.Parameter.empty

# Class attributes that belong to the interface.
_RESERVED = ("reference", "min_particles", "family", "supports", "inputs", "noise", "move", "twist")


T = TypeVar("T")


def _per_class(function: Callable[[type], T]) -> Callable[[type], T]:
    return functools.lru_cache(maxsize=1024)(function)


class Parameter(NamedTuple):
    """A parameter's default (or REQUIRED), its type, and whether the constructor takes it."""

    default: Any
    hint: Any
    in_constructor: bool


class Parameterised:
    """A base for dataclasses: fields annotated with ``Between`` or ``Literal`` are checked."""

    def __post_init__(self) -> None:
        for name, hint in _constrained(type(self)):
            object.__setattr__(self, name, coerce(name, getattr(self, name), hint))
        for name in _whole(type(self)):
            value = getattr(self, name, None)
            if isinstance(value, float) and value.is_integer():
                object.__setattr__(self, name, int(value))


@_per_class
def _constrained(cls: type) -> list[tuple[str, Any]]:
    return [(name, p.hint) for name, p in parameters(cls).items() if is_constrained(p.hint)]


@_per_class
def _whole(cls: type) -> list[str]:
    """The parameters for which 1e4 means 10000."""
    return [name for name, p in parameters(cls).items() if p.hint in (int, int | None)]


@_per_class
def parameters(cls: type) -> dict[str, Parameter]:
    """The arguments of the constructor, then the plain class attributes that are simple values."""
    found: dict[str, Parameter] = {}
    if dataclasses.is_dataclass(cls):
        for field in dataclasses.fields(cls):
            if field.init:
                found[field.name] = Parameter(_default(cls, field), _hint(cls, field.type), True)
    elif cls.__init__ is not object.__init__:  # type: ignore[misc]
        for name, argument in inspect.signature(cls).parameters.items():
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                annotated = argument.annotation is not argument.empty
                hint = _hint(cls, argument.annotation) if annotated else _guess(argument.default)
                found[name] = Parameter(argument.default, hint, True)
    own = [base for base in cls.__mro__ if not base.__module__.startswith("rarebench.")]
    for base in own:
        for name, value in vars(base).items():
            reserved = name.startswith("_") or name in _RESERVED
            visible = inspect.getattr_static(cls, name) is value
            if not reserved and name not in found and visible and _is_simple(value):
                annotation = inspect.get_annotations(base).get(name)
                hint = _guess(value) if annotation is None else _hint(cls, annotation)
                if typing.get_origin(hint) is ClassVar:
                    hint = typing.get_args(hint)[0]
                found[name] = Parameter(value, hint, False)
    return found


def _is_simple(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(item is not None and _is_simple(item) for item in value)
    return value is None or isinstance(value, int | float | str | np.integer)


def _is_overridden(cls: type, name: str) -> bool:
    """Whether a subclass gives a dataclass field a plain value, which its constructor ignores."""
    field = getattr(cls, "__dataclass_fields__", {}).get(name)
    if field is None or field.default is dataclasses.MISSING:
        return False
    value = inspect.getattr_static(cls, name)
    return value is not field.default and _is_simple(value)


def _default(cls: type, field: dataclasses.Field[Any]) -> Any:
    if _is_overridden(cls, field.name):
        return getattr(cls, field.name)
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return REQUIRED if field.default is dataclasses.MISSING else field.default


def _hint(cls: type, annotation: Any) -> Any:
    """Evaluate a postponed annotation. One that cannot be evaluated accepts any value."""
    if not isinstance(annotation, str):
        return annotation
    for base in cls.__mro__:
        try:
            return eval(annotation, dict(vars(sys.modules[base.__module__])))
        except Exception:
            continue
    return Any


def _guess(default: Any) -> Any:
    """The type that an unannotated default suggests. ``threshold = 5`` may still become 5.5."""
    for kind in (bool, float, str, tuple, list):
        if isinstance(default, kind):
            return kind
    return int | float if isinstance(default, int | np.integer) else int | Any


def class_of(target: object) -> type:
    """The class itself, or that of an instance."""
    return target if isinstance(target, type) else type(target)


def values(instance: object) -> dict[str, Any]:
    """The current value of each parameter."""
    return {n: getattr(instance, n) for n in parameters(type(instance)) if hasattr(instance, n)}


def configure(target: Any, settings: Mapping[str, Any], name: str) -> Any:
    """An instance of the class ``target``, or a copy of the instance, with ``settings`` applied."""
    is_class = isinstance(target, type)
    if not is_class and not settings:
        return target
    cls = class_of(target)
    known = parameters(cls)
    for key in settings:
        if key not in known:
            raise unknown(f"parameter of {name}", key, known)
    try:
        given = {key: coerce(key, value, known[key].hint) for key, value in settings.items()}
        overridden = {key: p.default for key, p in known.items() if _is_overridden(cls, key)}
        chosen = (overridden if is_class else values(target)) | given
        for key, parameter in known.items():
            if parameter.default is REQUIRED and key not in chosen:
                raise InputError(f"{key} has no default; give it as {name}:{key}=VALUE")
        if is_class or any(known[key].in_constructor for key in given):
            instance = cls(**{k: v for k, v in chosen.items() if known[k].in_constructor})
        else:
            instance = copy.copy(target)
            for key in list(getattr(instance, "__dict__", ())):
                if isinstance(getattr(cls, key, None), functools.cached_property):
                    del vars(instance)[key]
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    for key, value in chosen.items():
        if not known[key].in_constructor and (key in given or getattr(instance, key) is not value):
            object.__setattr__(instance, key, value)
    return instance
