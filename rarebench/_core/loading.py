"""Turn a spec, a class or an object into a model, an estimator or a resampler."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rarebench._core.arrays import Floats, Ints, Resampler
from rarebench._core.binding import validate
from rarebench._core.errors import InputError, one_line
from rarebench._core.estimator import Estimator
from rarebench._core.metered import Metered
from rarebench._core.models import Model
from rarebench._core.params import REQUIRED, configure, parameters, values
from rarebench._core.registry import Entry, Kind, lookup, registered
from rarebench._core.sources import load_object
from rarebench._core.specs import format_spec, format_value, parse_spec


class Loaded(NamedTuple):
    """A model or an estimator, ready to use.

    Attributes:
        instance: The object.
        head: What a spec for it starts with: a registered name, ``source:Class``, or else the
            name of its class.
        base: The class or instance that ``head`` stands for.
        entry: Where it is registered, if it is.
    """

    instance: Any
    head: str
    base: Any
    entry: Entry | None

    def spec(self, instance: Any = None) -> str:
        """The spec of the object, or of a tuned copy: ``head``, and the values that differ."""
        if isinstance(self.base, type):
            usual = {name: p.default for name, p in parameters(self.base).items()}
        else:
            usual = values(self.base)
        changed = {
            name: value
            for name, value in values(self.instance if instance is None else instance).items()
            if usual.get(name, REQUIRED) is REQUIRED
            or format_value(value) != format_value(usual[name])
        }
        return format_spec(self.head, changed)


def resolve(
    kind: Kind, given: Any, folder: Path | None = None, settings: Mapping[str, Any] | None = None
) -> Loaded:
    """Load a model or an estimator. Files are found from ``folder``; ``settings`` apply last."""
    if isinstance(given, Metered):
        given = given._model
    entry = None
    if isinstance(given, str):
        spec = parse_spec(given)
        settings = {**spec.settings, **(settings or {})}
        if spec.source is None:
            entry = lookup(kind, spec.name)
            head, base = spec.name, entry.target
        else:
            head, base = f"{spec.source}:{spec.name}", load_object(spec.source, spec.name, folder)
        target = base
    else:
        target, base = given, given if isinstance(given, type) else type(given)
        entry = next((e for e in registered(kind).values() if e.target is base), None)
        head = base.__name__ if entry is None else entry.name
    wanted = Model if kind == "model" else Estimator
    if not issubclass(target if isinstance(target, type) else type(target), wanted):
        if kind == "estimator":
            raise InputError(f"{head} is not an estimator; derive it from rb.Estimator")
        raise InputError(f"{head} is not a model; derive it from a kind such as rb.StaticModel")
    try:
        instance = configure(target, settings or {}, head)
        if kind == "model":
            validate(instance)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{head} could not be created: {one_line(error)}") from error
    if kind == "estimator" and type(instance).run is Estimator.run:
        raise InputError(f"{head} does not define run(model, rng)")
    return Loaded(instance, head, base, entry)


def load_model(spec: str | Model | type[Model]) -> Any:
    """The model that a spec names, such as ``"ruin:p=0.2"`` or ``"queue.py:Queue"``."""
    return resolve("model", spec).instance


def load_estimator(spec: str | Estimator | type[Estimator]) -> Any:
    """The estimator that a spec names, such as ``"ips:particles=1000"``."""
    return resolve("estimator", spec).instance


def find_resampler(spec: str | Resampler, folder: Path | None = None) -> Resampler:
    """The function that a spec names, as its author wrote it."""
    found: Any = spec
    if isinstance(spec, str):
        source, name, settings = parse_spec(spec)
        found = load_object(source, name, folder) if source else lookup("resampler", name).target
        if isinstance(found, type):
            found = configure(found, settings, name)
        elif settings:
            found = functools.partial(found, **settings)
    if not callable(found):
        raise InputError(f"{spec} is not a resampler, which is a function f(weights, n, rng)")
    return found  # type: ignore[no-any-return]


def load_resampler(spec: str | Resampler) -> Resampler:
    """The resampler that a spec names. What one written in Python returns is checked each time."""
    entry = registered("resampler").get(spec) if isinstance(spec, str) else None
    function: Resampler = find_resampler(spec) if entry is None else entry.target
    if getattr(function, "__module__", "").startswith("rarebench_ext."):
        return function
    return functools.partial(_checked_resample, function, format_value(spec))


def _checked_resample(
    function: Resampler, name: str, weights: Floats, n: int, rng: np.random.Generator
) -> Ints:
    indices = np.asarray(function(np.array(weights, dtype=np.float64), n, rng))
    problem = None
    if indices.shape != (n,):
        problem = f"shape {indices.shape} when asked for {n} indices"
    elif n and indices.dtype.kind not in "iu":
        problem = f"values of type {indices.dtype}, not integer indices"
    elif n and not 0 <= indices.min() <= indices.max() < len(weights):
        problem = f"an index outside 0 to {len(weights) - 1}"
    elif n and not np.asarray(weights)[indices].all():
        problem = "the index of a particle with zero weight"
    if problem:
        raise ValueError(f"the resampler {name} returned {problem}")
    return indices.astype(np.int64)
