"""Find, check and set the parameters of a model or an estimator."""

import copy
import dataclasses
import functools
import inspect
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from rarebench._core.coercion import Between, coerce, is_constrained
from rarebench._core.errors import InputError, unknown

__all__ = ["REQUIRED", "Between", "Parameter", "Parameterised", "configure", "parameters", "values"]

REQUIRED: Any = inspect.Parameter.empty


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


@functools.lru_cache(maxsize=1024)
def _constrained(cls: type) -> list[tuple[str, Any]]:
    return [(name, p.hint) for name, p in parameters(cls).items() if is_constrained(p.hint)]


@functools.lru_cache(maxsize=1024)
def parameters(cls: type) -> dict[str, Parameter]:
    """The arguments of the constructor, then the plain class attributes that are simple values."""
    found: dict[str, Parameter] = {}
    if dataclasses.is_dataclass(cls):
        for field in dataclasses.fields(cls):
            if field.init:
                found[field.name] = Parameter(_default(field), _hint(cls, field.type), True)
    elif cls.__init__ is not object.__init__:  # type: ignore[misc]
        for name, argument in inspect.signature(cls).parameters.items():
            if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                annotated = argument.annotation is not argument.empty
                hint = _hint(cls, argument.annotation) if annotated else _guess(argument.default)
                found[name] = Parameter(argument.default, hint, True)
    own = [base for base in cls.__mro__ if not base.__module__.startswith("rarebench.")]
    for base in own:
        for name, value in vars(base).items():
            reserved = name.startswith("_") or name in ("reference", "min_particles")
            if not reserved and name not in found and isinstance(value, bool | int | float | str):
                found[name] = Parameter(value, _guess(value), False)
    return found


def _default(field: dataclasses.Field[Any]) -> Any:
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
    if isinstance(default, bool | float | str):
        return type(default)
    return int | float if isinstance(default, int) else Any


def values(instance: object) -> dict[str, Any]:
    """The current value of each parameter."""
    return {n: getattr(instance, n) for n in parameters(type(instance)) if hasattr(instance, n)}


def configure(target: Any, settings: Mapping[str, Any], name: str) -> Any:
    """An instance of the class ``target``, or a copy of the instance, with ``settings`` applied."""
    is_class = isinstance(target, type)
    if not is_class and not settings:
        return target
    cls = target if is_class else type(target)
    known = parameters(cls)
    for key in settings:
        if key not in known:
            raise unknown(f"parameter of {name}", key, known)
    try:
        given = {key: coerce(key, value, known[key].hint) for key, value in settings.items()}
        chosen = given if is_class else values(target) | given
        for key, parameter in known.items():
            if parameter.default is REQUIRED and key not in chosen:
                raise InputError(f"{key} has no default; give it as {name}:{key}=VALUE")
        if is_class or any(known[key].in_constructor for key in given):
            instance = cls(**{k: v for k, v in chosen.items() if known[k].in_constructor})
        else:
            instance = copy.copy(target)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    for key, value in chosen.items():
        if not known[key].in_constructor and getattr(instance, key) != value:
            object.__setattr__(instance, key, value)
    return instance
