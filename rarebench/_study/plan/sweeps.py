"""Expand sweeps into the settings and the label of each variant."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rarebench._base.errors import InputError, unknown
from rarebench._model.metered import unmetered
from rarebench._registry.plugins import Kind, lookup, registered
from rarebench._spec.grammar import format_spec, format_value, parse_settings, parse_spec
from rarebench._spec.params import class_of, parameters
from rarebench._spec.sources import load_object
from rarebench._study.plan.study import Choice, Sweep

MOST_CELLS = 100_000


def parse_sweep(text: str) -> tuple[str, list[Any]]:
    """Read ``name=1,2,3`` or ``name=[1,2,3]``."""
    name, _, values = (part.strip() for part in text.partition("="))
    if not name or not values:
        raise InputError(f"--sweep {text!r} has no values; write --sweep particles=100,1000")
    try:
        found: list[Any] = parse_settings(f"values=[{values}]")["values"]
    except InputError:
        raise InputError(f"the brackets in --sweep {text!r} do not match") from None
    return name, found[0] if len(found) == 1 and isinstance(found[0], list) else found


def distribute(sweep: Sweep, choices: Sequence[tuple[Kind, Choice]]) -> list[tuple[Kind, Choice]]:
    """Hand each of a study's sweeps to the choices that have its parameter and leave it unset.

    ``model.name``, ``estimator.name`` and ``ips.name`` narrow a sweep, and win over a wider one.
    """
    if not sweep:
        return list(choices)
    offers = [_offer(kind, choice) for kind, choice in choices]
    sweeps = [dict(choice.sweep) for _, choice in choices]
    for key in sorted(sweep, key=_width):
        owner, _, name = key.rpartition(".")
        among = [i for i, (names, _, _) in enumerate(offers) if not owner or owner in names]
        if not among:
            valid = dict.fromkeys(n for names, _, _ in offers for n in names)
            raise unknown("model or estimator in the sweep", owner, valid)
        having = [i for i in among if name in offers[i][1]]
        # Only its loader knows the settings of a model file, so it gets what nothing else takes.
        having = having or [i for i in among if names_model_file(choices[i][1].given)]
        if not having:
            valid = dict.fromkeys(n for i in among for n in offers[i][1])
            raise unknown("parameter to sweep", name, [*valid, "budget"])
        takers = [i for i in having if name not in offers[i][2] and name not in sweeps[i]]
        if not takers:
            raise InputError(f"{key} is both set and swept; keep one")
        if len({choices[i][0] for i in takers}) > 1:
            raise InputError(
                f"models and estimators both have {name}; sweep model.{name} or estimator.{name}"
            )
        for i in takers:
            sweeps[i][name] = sweep[key]
    return [
        (kind, dataclasses.replace(choice, sweep=own))
        for (kind, choice), own in zip(choices, sweeps, strict=True)
    ]


def names_model_file(given: object) -> bool:
    """Whether this is the spec of a file in one of the registered formats."""
    if not isinstance(given, str):
        return False
    source, name, _ = parse_spec(given)
    suffixes = {f".{key.lower().lstrip('.')}" for key in registered("format")}
    return source is None and Path(name).suffix.lower() in suffixes


def _width(key: str) -> int:
    return {"": 2, "model": 1, "estimator": 1}.get(key.rpartition(".")[0], 0)


def _offer(kind: Kind, choice: Choice) -> tuple[list[str], list[str], list[str]]:
    """The names that the choice answers to, its parameters, and those that its spec sets."""
    target, name, fixed = choice.given, None, []
    if isinstance(target, str):
        source, name, settings = parse_spec(target)
        if names_model_file(target):
            return [kind, name, *filter(None, [choice.label])], [], list(settings)
        target = load_object(source, name, choice.folder) if source else lookup(kind, name).target
        fixed = list(settings)
    cls = class_of(unmetered(target))
    names = [kind, name or cls.__name__, *([choice.label] if choice.label else [])]
    return names, list(parameters(cls)), fixed


def variants(choice: Choice) -> Iterator[dict[str, Any]]:
    """Every combination of the swept values, the last parameter changing fastest."""
    if math.prod(map(len, choice.sweep.values())) > MOST_CELLS:
        raise InputError(f"the sweep has more than {MOST_CELLS:,} cells; use fewer values")
    if isinstance(choice.given, str):
        for name in parse_spec(choice.given).settings.keys() & choice.sweep.keys():
            raise InputError(f"{name} is both set and swept in {choice.given}; keep one")
    for values in itertools.product(*choice.sweep.values()):
        yield dict(zip(choice.sweep, values, strict=True))


def with_settings(spec: str, settings: dict[str, Any]) -> str:
    """The spec as it was typed, followed by more settings."""
    spec = spec.strip()
    if not settings:
        return spec
    joint = "," if parse_spec(spec).settings else ":"
    return spec.rstrip(":,") + joint + format_spec("", settings)[1:]


def fill_label(label: str, settings: dict[str, Any]) -> str:
    """Put each swept value in the place of its ``{name}``, or else at the end."""
    rest = {name: value for name, value in settings.items() if f"{{{name}}}" not in label}
    for name, value in settings.items():
        label = label.replace(f"{{{name}}}", format_value(value))
    return format_spec(label, rest)
