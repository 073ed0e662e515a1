"""Turn a spec, a class or an object into a model, an estimator or a resampler."""

import functools
import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Any, NamedTuple

import numpy as np

from rarebench._base.arrays import Floats, Ints, Resampler
from rarebench._base.errors import InputError, refusing, unknown
from rarebench._estimator.estimator import Estimator
from rarebench._model.binding import validate
from rarebench._model.guides import Guide
from rarebench._model.kinds import Model
from rarebench._model.metered import unmetered
from rarebench._registry.plugins import KINDS, Entry, Kind, lookup, registered
from rarebench._spec.grammar import format_spec, format_value, parse_spec
from rarebench._spec.params import REQUIRED, class_of, configure, parameters, values
from rarebench._spec.sources import load_object


class Loaded(NamedTuple):
    """A model or an estimator, ready to use.

    Attributes:
        instance: The object.
        head: What a spec for it starts with: a registered name, ``source:Class``, or else the
            name of its class.
        base: The class or instance that ``head`` stands for.
        entry: Where it is registered, if it is.
        settings: What the spec sets, if those are arguments of a function and not parameters.
    """

    instance: Any
    head: str
    base: Any
    entry: Entry | None
    settings: Mapping[str, Any] | None = None

    def spec(self, instance: Any = None) -> str:
        """The spec of the object, or of a tuned copy: ``head``, and the values that differ."""
        if self.settings is not None:
            return format_spec(self.head, self.settings)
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
    loaded = create(kind, given, folder, settings)
    with refusing(f"{loaded.head} could not be created"):
        if kind == "model":
            validate(loaded.instance)
        else:
            _validate_estimator(loaded.instance, loaded.head)
    return loaded


def _validate_estimator(estimator: Estimator, name: str) -> None:
    if type(estimator).run is Estimator.run:
        raise InputError(f"{name} does not define run(model, rng)")
    if not accepts(estimator.run, 2):
        raise InputError(f"{name}.run must take the arguments (self, model, rng)")
    supports: object = estimator.supports
    kinds = supports if isinstance(supports, tuple) else (supports,)
    if not all(isinstance(kind, type | UnionType) for kind in kinds):
        raise InputError(f"{name}.supports must be a tuple of classes, such as (rb.StaticModel,)")


def accepts(function: Any, count: int) -> bool:
    """Whether the function can be called with this many arguments, for all that can be told."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def with_options(function: Any, arguments: int, settings: Mapping[str, Any], name: str) -> Any:
    """The function with these settings for the parameters after its first ``arguments``."""
    options = list(inspect.signature(function).parameters)[arguments:]
    for key in settings.keys() - options:
        raise unknown(f"parameter of {name}", key, options)
    return functools.partial(function, **settings)


def create(
    kind: Kind, given: Any, folder: Path | None = None, settings: Mapping[str, Any] | None = None
) -> Loaded:
    """``resolve``, without asking whether the object has all that its kind needs."""
    given, entry = os.fspath(given) if isinstance(given, os.PathLike) else unmetered(given), None
    if isinstance(given, str):
        spec = parse_spec(given)
        settings = {**spec.settings, **(settings or {})}
        if kind == "model" and spec.source is None and (reader := _reader_of(spec.name)):
            return _read_model(reader, spec.name, settings, folder)
        if spec.source is None:
            entry = lookup(kind, spec.name)
            head, base = spec.name, entry.target
        else:
            head, base = f"{spec.source}:{spec.name}", load_named(spec.source, spec.name, folder)
        target = base
    else:
        target, base = given, class_of(given)
        entry = next((e for e in registered(kind).values() if e.target is base), None)
        head = base.__name__ if entry is None else entry.name
    wanted = {"model": Model, "guide": Guide}.get(kind, Estimator)
    if not issubclass(class_of(target), wanted):
        if kind == "estimator":
            raise InputError(f"{head} is not an estimator; derive it from rb.Estimator")
        if inspect.isfunction(target):
            raise InputError(
                f"{format_value(target)} is a function; make it a model with "
                "rb.from_function(function, inputs, threshold)"
            )
        raise InputError(f"{head} is not a model; derive it from a kind such as rb.StaticModel")
    with refusing(f"{head} could not be created"):
        instance = configure(target, settings or {}, head)
    return Loaded(instance, head, base, entry)


def _reader_of(name: str) -> Entry | None:
    """The format of a spec that is a file's path, unless a model has that name."""
    suffix = Path(name).suffix.lower()
    if not suffix or name in registered("model"):
        return None
    formats = {f".{key.lower().lstrip('.')}": entry for key, entry in registered("format").items()}
    if suffix not in formats and os.path.isfile(name):
        raise unknown("kind of model file", suffix, [".py", *formats])
    return formats.get(suffix)


def _read_model(
    reader: Entry, name: str, settings: Mapping[str, Any], folder: Path | None
) -> Loaded:
    path = (folder or Path()) / Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    with refusing(f"{name} could not be read"):
        model = reader.target(path, **settings)
    if not isinstance(model, Model):
        raise InputError(f"the loader of {reader.name} files ({reader.origin}) returned no model")
    return Loaded(model, name, model, None, settings)


def load_named(source: str, name: str, folder: Path | None = None) -> Any:
    """``source:name``, which may also be a registered name and a parameter without its value."""
    try:
        return load_object(source, name, folder)
    except InputError:
        if any(source in registered(kind) for kind in KINDS):
            raise InputError(f"{source}:{name} sets nothing; write {source}:key=value") from None
        raise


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
        found = load_named(source, name, folder) if source else lookup("resampler", name).target
        if isinstance(found, type):
            found = configure(found, settings, name)
        elif settings and callable(found):
            found = with_options(found, 3, settings, name)
    elif isinstance(found, type):
        found = configure(found, {}, found.__name__)
    if not (callable(found) and accepts(found, 3)):
        raise InputError(
            f"{format_value(spec)} is not a resampler, which is a function f(weights, n, rng)"
        )
    return found  # type: ignore[no-any-return]


def load_resampler(spec: str | Resampler) -> Resampler:
    """The resampler that a spec names. What one written in Python returns is checked each time."""
    entry = registered("resampler").get(spec) if isinstance(spec, str) else None
    ready = entry is not None and not isinstance(entry.target, type)
    function: Resampler = entry.target if entry and ready else find_resampler(spec)
    if getattr(function, "__module__", "").startswith("rarebench_ext."):
        return function
    return functools.partial(checked_indices, function, f"the resampler {format_value(spec)}")


def checked_indices(
    function: Resampler, name: str, weights: Floats, n: int, rng: np.random.Generator
) -> Ints:
    """What the function returns, or a ValueError unless it is n valid indices."""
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
        raise ValueError(f"{name} returned {problem}")
    return indices.astype(np.int64)
