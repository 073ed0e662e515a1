"""Find out what a spec names, and check it."""

import contextlib
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rarebench._base.errors import InputError, unknown
from rarebench._check.estimators import check_estimator
from rarebench._check.guides import check_guide
from rarebench._check.models import check_model
from rarebench._check.outcome import Conformance, Recorder
from rarebench._check.problems import Problem, reference_problems
from rarebench._check.resamplers import check_resampler
from rarebench._estimator.estimator import Estimator
from rarebench._model.guides import Guide
from rarebench._model.kinds import Model
from rarebench._model.limits import Limits
from rarebench._model.metered import metered
from rarebench._model.truth import truth_of
from rarebench._registry.guides import resolve_guide
from rarebench._registry.loading import accepts, create, find_resampler, load_named, resolve
from rarebench._registry.plugins import Kind, has_call, registered
from rarebench._spec.grammar import format_value, parse_spec
from rarebench._spec.params import class_of

_KINDS: tuple[Kind, ...] = ("estimator", "model", "resampler", "guide")


def check(
    subject: Any,
    *,
    models: Sequence[Any] = (),
    kind: str | None = None,
    seed: int = 0,
    limits: Limits | None = None,
) -> Conformance:
    """Test an estimator, a model, a resampler or a guide, given as a spec, a class or an object.

    The result has ``passed`` and ``findings``, and prints as a report.

    Args:
        models: For an estimator, models with known probabilities to use in place of the usual
            problems. For a guide, the chains that it is meant for.
        kind: Which is meant, if two plugins of different kinds share the name.
    """
    if kind is not None and kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    limits = limits or Limits()
    subject = os.fspath(subject) if isinstance(subject, os.PathLike) else subject
    found = _kind_of(subject, kind)
    given = [models] if isinstance(models, str | Model | type) else models
    if given and found not in ("estimator", "guide"):
        raise InputError(f"models are for checking an estimator or a guide, and this is a {found}")
    result = Conformance(found, subject if isinstance(subject, str) else format_value(subject))
    record = Recorder(result)
    if found == "resampler":
        check_resampler(find_resampler(subject), seed, record)
    elif found == "model":
        check_model(create(found, subject).instance, seed, limits, record)
    elif found == "guide":
        loaded = [resolve("model", model) for model in given]
        named = [(one.spec(), one.instance) for one in loaded]
        chains = named or [(problem.name, problem.model) for problem in reference_problems()]
        bound = [(name, metered(model, limits)) for name, model in chains]
        check_guide(resolve_guide(subject).instance, bound, bool(given), seed, record)
    else:
        estimator = create(found, subject).instance
        limits.admit(estimator)
        problems = [_problem(model) for model in given] or reference_problems()
        with record.test("definition"):
            resolve(found, estimator)
            problems = [p._replace(model=metered(p.model, limits)) for p in problems]
            check_estimator(estimator, problems, seed, record)
    return result


def _kind_of(subject: Any, wanted: str | None) -> Kind:
    target = subject
    if isinstance(subject, str) and subject.lower().endswith(".npz"):
        return "guide"
    if isinstance(subject, str):
        source, name, _ = parse_spec(subject)
        if source is None and Path(name).suffix and not any(name in registered(k) for k in _KINDS):
            return "model"
        if source is None:
            return _registered_kind(name, [kind for kind in _KINDS if wanted in (None, kind)])
        target = load_named(source, name)
    cls = class_of(target)
    if issubclass(cls, Model):
        return "model"
    if issubclass(cls, Estimator):
        return "estimator"
    if issubclass(cls, Guide):
        return "guide"
    if has_call(cls):
        guide = wanted == "guide" or (wanted is None and _takes_states(target))
        return "guide" if guide else "resampler"
    raise InputError(
        f"{format_value(subject)} is not a model, an estimator or a resampler, nor a guide; "
        "derive a class from rb.Estimator or from a kind of model such as rb.StaticModel"
    )


def _takes_states(function: Any) -> bool:
    """Whether a function looks like f(x, t), and not like f(weights, n, rng)."""
    with contextlib.suppress(TypeError, ValueError):
        names = set(inspect.signature(function).parameters)
        plain = not isinstance(function, type) and accepts(function, 2)
        return plain and not names & {"weights", "n", "rng"}
    return False


def _registered_kind(name: str, kinds: list[Kind]) -> Kind:
    holders = [kind for kind in kinds if name in registered(kind)]
    if not holders:
        names = [known for kind in kinds for known in registered(kind)]
        raise unknown("name", name, names, "see rarebench list")
    if len(holders) > 1:
        raise InputError(f"{name} names a {' and a '.join(holders)}; choose one with --kind")
    return holders[0]


def _problem(model: Any) -> Problem:
    loaded = resolve("model", model)
    truth = truth_of(loaded.instance)
    if truth is None or truth.log_probability == float("-inf"):
        raise InputError(f"{loaded.spec()} has no known, positive probability to check against")
    return Problem(loaded.spec(), loaded.instance, truth)
