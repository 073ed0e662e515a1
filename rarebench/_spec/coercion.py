"""Turn a value from a spec, a study file or a constructor into what an annotation asks for."""

import contextlib
import enum
import math
import numbers
import re
import reprlib
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from rarebench._base.errors import InputError, unknown
from rarebench._spec.grammar import format_value
from rarebench._spec.sources import load_object


@dataclass(frozen=True)
class Between:
    """The range of a parameter, as in ``p: Annotated[float, rb.Between(0, 1)]``.

    ``strict`` leaves out the ends. On a list, the range holds for each item.
    """

    low: float = -math.inf
    high: float = math.inf
    strict: bool = False

    def _holds(self, value: float) -> bool:
        return self.low < value < self.high if self.strict else self.low <= value <= self.high

    def __str__(self) -> str:
        if self.high == math.inf:
            if self.low == -math.inf:
                return "finite" if self.strict else "a number"
            return f"{'above' if self.strict else 'at least'} {self.low:g}"
        if self.low == -math.inf:
            return f"{'below' if self.strict else 'at most'} {self.high:g}"
        return f"{'strictly ' if self.strict else ''}between {self.low:g} and {self.high:g}"


class _NamedFunction(str):
    """A function that is also the text that named it, so that a spec can be written again."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)


class _MismatchError(Exception):
    """The value is not of the kind described by the message."""


def coerce(name: str, value: Any, hint: Any) -> Any:
    """``value`` as the type ``hint``, or an InputError that names the parameter."""
    try:
        return _convert(name, value, hint)
    except _MismatchError as wanted:
        raise InputError(f"{name} must be {wanted}, not {reprlib.repr(value)}") from None


def is_constrained(hint: Any) -> bool:
    """Whether the annotation holds a ``Between`` or a ``Literal`` anywhere."""
    if isinstance(hint, Between) or typing.get_origin(hint) is Literal:
        return True
    return any(is_constrained(part) for part in typing.get_args(hint))


def _convert(name: str, value: Any, hint: Any) -> Any:
    # A pilot's table may hold tens of thousands of these.
    if hint is float and type(value) is float and not math.isnan(value):
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    if origin is Annotated:
        converted = _convert(name, value, arguments[0])
        for rule in arguments[1:]:
            if isinstance(rule, Between):
                _check_range(name, converted, rule)
        return converted
    if origin in (typing.Union, types.UnionType):
        return _first_fit(name, value, arguments)
    if origin is Literal:
        return _choose(name, value, {_word(option): option for option in arguments})
    if isinstance(hint, enum.EnumMeta) and not isinstance(value, hint):
        members = dict[str, Any](hint.__members__)
        return _choose(name, value, {_word(m.value): m for m in members.values()} | members)
    if (origin or hint) is np.ndarray and not isinstance(value, np.ndarray):
        try:
            return np.array(_sequence(name, value, list, ()), dtype=np.float64)
        except (TypeError, ValueError):
            raise _MismatchError("a list of numbers such as [1,2,3]") from None
    if (origin or hint) in (tuple, list, Sequence):
        return _sequence(name, value, origin or hint, arguments)
    if (origin or hint) is Callable:
        return _function(value)
    return _scalar(value, hint)


def _function(value: Any) -> Any:
    """The function itself, or the one that ``file.py:function`` or ``module:function`` names."""
    if type(value) is str and ":" in value:
        source, _, name = value.rpartition(":")
        if name.isidentifier() and callable(function := load_object(source, name)):
            value = _NamedFunction(value)
            value.function = function
    if not callable(value):
        raise _MismatchError("a function, such as file.py:name")
    return value


def _word(value: Any) -> str:
    return value if isinstance(value, str) else format_value(value)


def _choose(name: str, value: Any, options: dict[str, Any]) -> Any:
    """The option that is spelt like the value. A spec's ``none`` fits the word as well as None."""
    if _word(value) in options:
        return options[_word(value)]
    alike = [word for word in options if word.casefold() == _word(value).strip().casefold()]
    if len(alike) == 1:
        return options[alike[0]]
    if isinstance(value, str) and ":" not in value:
        raise unknown(name, value, options)
    raise _MismatchError("one of " + ", ".join(options))


def _check_range(name: str, value: Any, rule: Between) -> None:
    if isinstance(value, tuple | list):
        for item in value:
            _check_range(name, item, rule)
    elif isinstance(value, int | float) and not rule._holds(value):
        raise InputError(f"{name} must be {rule}, not {format_value(value)}")


def _first_fit(name: str, value: Any, options: tuple[Any, ...]) -> Any:
    if value is None and type(None) in options:
        return None
    if (
        isinstance(value, str)
        and (str in options or Any in options)
        and (int in options or float in options)
    ):
        return value
    wanted, refusal = [], None
    for option in options:
        if option is not type(None):
            try:
                return _convert(name, value, option)
            except _MismatchError as mismatch:
                wanted.append(str(mismatch))
            except InputError as error:
                refusal = refusal or error
    raise refusal or _MismatchError(" or ".join(dict.fromkeys(wanted)))


def _sequence(name: str, value: Any, kind: Any, arguments: tuple[Any, ...]) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        raise _MismatchError("a list such as [1,2,3]")
    fixed = kind is tuple and bool(arguments) and arguments[-1] is not ...
    if fixed and len(arguments) != len(value):
        raise _MismatchError(f"a list of {len(arguments)} values")
    hints = arguments if fixed else [arguments[0] if arguments else Any] * len(value)
    try:
        items = [_convert(name, item, hint) for item, hint in zip(value, hints, strict=True)]
    except _MismatchError as mismatch:
        raise _MismatchError(f"a list in which each item is {mismatch}") from None
    return items if kind is list else tuple(items)


def _unquoted(text: str) -> Any:
    """The number that a text spells, such as ``"1e6"``, ``"10,000"`` or ``"5%"``; else the text."""
    digits = text.strip()
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", digits):
        digits = digits.replace(",", "")
    with contextlib.suppress(ValueError):
        return int(digits)
    with contextlib.suppress(ValueError):
        return float(digits[:-1]) / 100 if digits.endswith("%") else float(digits)
    return text


def _scalar(value: Any, hint: Any) -> Any:
    if isinstance(value, str) and hint in (int, float):
        value = _unquoted(value)
    number = isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value
    if hint is int:
        if not number or abs(value) == math.inf or value != int(value):
            raise _MismatchError("a whole number")
        return int(value)
    if hint is float:
        if not number:
            raise _MismatchError("a number")
        try:
            return float(value)
        except OverflowError:
            raise _MismatchError("a number below 1e308") from None
    if hint is bool:
        if not isinstance(value, int | float) or value not in (0, 1):
            raise _MismatchError("true or false")
        return bool(value)
    if hint is str:
        if not (number or isinstance(value, str)):
            raise _MismatchError("a word")
        return str(value)
    return Path(value) if hint is Path and isinstance(value, str) else value
