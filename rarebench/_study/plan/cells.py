"""Turn a study into its cells. Bad input is refused here, before anything runs."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarebench._base.errors import InputError, one_line
from rarebench._identity.describe import digest
from rarebench._identity.identifier import Identifier
from rarebench._model.binding import validate
from rarebench._model.guides import with_guide
from rarebench._model.kinds import StaticModel
from rarebench._registry.loading import resolve
from rarebench._registry.plugins import Kind, registered
from rarebench._spec.grammar import format_value
from rarebench._study.plan.study import Choice, Study
from rarebench._study.plan.subjects import Subject, load_subject
from rarebench._study.plan.sweeps import MOST_CELLS, distribute, variants

_MOST_RUNS = 10**8


@dataclass(frozen=True)
class Cell:
    """One estimator on one model, under one guide, at one budget.

    Attributes:
        label: The estimator's label, with the budget if that is swept.
        stream: Keys the random streams.
        key: Keys the stored runs. Cells that differ only in their labels share it.
        fit_key: Keys the fits of the guide, which the model's other estimators share.
        status: ``skipped`` or ``failed``, with a ``note``, if the cell will not run.
    """

    model: Subject
    estimator: Subject
    guide: Subject | None
    label: str
    budget: float | None
    stream: str
    key: str
    fit_key: str | None
    status: str | None = None
    note: str | None = None

    @property
    def title(self) -> str:
        return f"{self.label} under {self.guide.label}" if self.guide else self.label

    @property
    def subjects(self) -> list[Subject]:
        return [self.model, self.estimator, *filter(None, [self.guide])]


@dataclass(frozen=True)
class Plan:
    """A study and its cells, models outermost."""

    study: Study
    cells: tuple[Cell, ...]
    guides: tuple[Subject, ...]

    @property
    def models(self) -> list[Subject]:
        return list(dict.fromkeys(cell.model for cell in self.cells))

    @property
    def estimators(self) -> list[Subject]:
        return list(dict.fromkeys(cell.estimator for cell in self.cells))

    @functools.cached_property
    def subjects(self) -> dict[str, Subject]:
        """Each model, estimator and guide by its key."""
        return {subject.key: subject for cell in self.cells for subject in cell.subjects}

    @functools.cached_property
    def running(self) -> dict[str, Cell]:
        """The cells that will run, one for each key."""
        return {cell.key: cell for cell in self.cells if cell.status is None}

    def title(self, keys: Sequence[str]) -> str:
        """Words for the model with the first key, and the subjects that work on it."""
        model, *others = (self.subjects[key].label for key in keys)
        return f"{' under '.join(others)} on {model}" if others else model


def make_plan(study: Study) -> Plan:
    """Load everything that the study names, and pair it up."""
    if not study.models:
        raise InputError('the study has no models; add models = ["name"], or give -m SPEC')
    if not study.estimators:
        study = dataclasses.replace(study, estimators=_every_estimator(), applicable_only=True)
    for budget in study.budget:
        study.limits.refuse("budget", budget, "calls")
    models, estimators, guides = _subjects(study)
    budgets: list[float | None] = [*dict.fromkeys(study.budget or (None,))]
    size = len(models) * len(estimators) * max(len(guides), 1) * len(budgets)
    if size > MOST_CELLS:
        raise InputError(f"the study has {size:,} cells, above {MOST_CELLS:,}; sweep fewer values")
    if guides and all(isinstance(model.instance, StaticModel) for model in models):
        warnings.warn("the guides are not used: a static model has no use for one", stacklevel=1)

    cells: list[Cell] = []
    for model in models:
        before = len(cells)
        for estimator in estimators:
            for guide in _guides_for(model, estimator, guides, study):
                whose, status, note = _objection(model, estimator, guide)
                if not (status == "skipped" and whose is estimator and study.applicable_only):
                    cells += _cells(study, model, estimator, guide, budgets, status, note)
        if len(cells) == before:
            raise InputError(f"no estimator applies to {model.label}; name one with -e to see why")
    if len(cells) * study.replications > _MOST_RUNS:
        raise InputError(
            f"replications must be at most {_MOST_RUNS // len(cells):,} for this many cells, "
            f"not {study.replications}; raise the budget of each instead"
        )
    return Plan(study, tuple(cells), tuple(guides))


def _cells(
    study: Study,
    model: Subject,
    estimator: Subject,
    guide: Subject | None,
    budgets: Sequence[float | None],
    status: str | None,
    note: str | None,
) -> Iterator[Cell]:
    chance = (study.seed, np.__version__, study.pilot_budget)
    fit_key = None if guide is None else digest(model.key, guide.key, *chance)
    guiding = [] if guide is None else [guide.identity.meaning]
    for calls in budgets:
        label = estimator.label + (f" @ budget={format_value(calls)}" if len(budgets) > 1 else "")
        stream = digest(model.identity.meaning, estimator.identity.meaning, calls, *guiding)
        key = digest(model.key, estimator.key, fit_key, calls, *chance)
        yield Cell(model, estimator, guide, label, calls, stream, key, fit_key, status, note)


def _guides_for(
    model: Subject, estimator: Subject, guides: Sequence[Subject], study: Study
) -> Sequence[Subject | None]:
    """A static model runs without guides, as does an unnamed estimator that reads none."""
    if not guides or isinstance(model.instance, StaticModel):
        return [None]
    # One that cannot say is taken to read them.
    with contextlib.suppress(Exception):
        if study.applicable_only and "guide" not in estimator.instance.follows(_guided(model)):
            return [None]
    return guides


def _guided(model: Subject) -> Any:
    """The model as it will look under a guide, which is not fitted yet."""
    return with_guide(model.instance, lambda x, t: np.zeros(len(x)))


def _every_estimator() -> tuple[Choice, ...]:
    usable = []
    for name in registered("estimator"):
        try:
            if not resolve("estimator", name).instance.on_request():
                usable.append(Choice(name))
        except Exception as error:
            warnings.warn(f"the estimator {name} is left out: {one_line(error)}", stacklevel=1)
    return tuple(usable)


def _subjects(study: Study) -> list[list[Subject]]:
    choices: list[tuple[Kind, Choice]] = [("model", choice) for choice in study.models]
    choices += [("estimator", choice) for choice in study.estimators]
    found: dict[Kind, dict[str, Subject]] = {"model": {}, "estimator": {}, "guide": {}}
    identify = Identifier()
    choices = distribute(study.sweep, choices)
    choices += [("guide", choice) for choice in study.guides]
    for kind, choice in choices:
        for settings in variants(choice):
            subject = load_subject(kind, choice, settings, identify)
            if kind == "model":
                validate(subject.instance, study.limits)
            elif kind == "estimator":
                try:
                    study.limits.admit(subject.instance)
                except InputError as error:
                    raise InputError(f"{subject.label}: {error}") from None
            label, copies = subject.label, 1
            while subject.label in found[kind]:
                copies += 1
                subject.label = f"{label} #{copies}"
            found[kind][subject.label] = subject
    return [list(subjects.values()) for subjects in found.values()]


def _objection(
    model: Subject, estimator: Subject, guide: Subject | None
) -> tuple[Subject | None, str | None, str | None]:
    """Who keeps the cell from running, the status that it gets, and why."""
    for subject in filter(None, (estimator, guide)):
        try:
            seen = _guided(model) if guide and subject is estimator else model.instance
            reason = subject.instance.unsupported(seen)
        except Exception as error:
            return subject, "failed", f"unsupported() raised {one_line(error)}"
        if reason is not None:
            return subject, "skipped", str(reason)
    return None, None, None
