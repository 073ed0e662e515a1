"""Describe whatever the plugins offer, without running it."""

import inspect
from typing import Any, NamedTuple

from rarebench._base.errors import one_line
from rarebench._estimator.estimator import Estimator
from rarebench._model.kinds import KINDS, kind_of
from rarebench._registry.hooks import Suite
from rarebench._registry.plugins import Entry, Kind, registered
from rarebench._spec.params import REQUIRED, class_of, parameters, values


class Description(NamedTuple):
    """One registered object.

    Attributes:
        model_kinds: A model's kind, or the kinds that an estimator supports.
        parameters: Each parameter's default, or REQUIRED.
        members: The specs in a suite.
    """

    kind: str
    name: str
    origin: str
    version: str
    model_kinds: list[str]
    parameters: dict[str, Any]
    members: list[str]
    description: str


def describe(kind: Kind) -> list[Description]:
    """Everything of one kind, in the order of registration."""
    found = []
    for entry in registered(kind).values():
        bare = Description(kind, entry.name, entry.origin, entry.version, [], {}, [], "")
        try:
            found.append(_filled(bare, entry))
        except Exception as error:
            found.append(bare._replace(description=f"It cannot be used: {one_line(error)}"))
    return found


def _filled(bare: Description, entry: Entry) -> Description:
    target = entry.target
    cls = class_of(target)
    if isinstance(target, Suite):
        members = [*target.models, *target.estimators]
        return bare._replace(members=members, description=target.description)
    kinds = [str(kind_of(cls))] if bare.kind == "model" else []
    if issubclass(cls, Estimator):
        kinds = [name for base, name in KINDS.items() if issubclass(base, target.supports)]
    return bare._replace(
        model_kinds=kinds,
        parameters=_defaults(target, bare.kind),
        description=_summary(target, cls),
    )


def _defaults(target: Any, kind: str) -> dict[str, Any]:
    if isinstance(target, type):
        return {name: parameter.default for name, parameter in parameters(target).items()}
    if inspect.isfunction(target):
        given = {"resampler": 3, "guide": 2}.get(kind, 1)
        options = list(inspect.signature(target).parameters.values())[given:]
        return {option.name: option.default for option in options if option.default is not REQUIRED}
    return {} if inspect.isroutine(target) else values(target)


def _summary(target: Any, cls: type) -> str:
    """The first paragraph of the docstring. A dataclass without one has its signature there."""
    text = inspect.cleandoc(str(target.__doc__ or "")).replace("``", "")
    return "" if text.startswith(f"{cls.__name__}(") else " ".join(text.split("\n\n")[0].split())
