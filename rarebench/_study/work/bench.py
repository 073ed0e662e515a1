"""Do a study's tasks, in whichever process they land."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, cast

import numpy as np

from rarebench._base.errors import LimitError
from rarebench._check.vet import vet
from rarebench._estimator.estimator import Estimator
from rarebench._estimator.levels import trial_cost
from rarebench._estimator.replicate import fit, generator, replicate, tune
from rarebench._estimator.sketch import sketch
from rarebench._model.guides import Guide, GuideFunction, guide_of, with_guide
from rarebench._model.kinds import Model
from rarebench._model.metered import metered, simulator, unmetered
from rarebench._model.truth import truth_of
from rarebench._study.work import pilots
from rarebench._study.work.pilots import Fitted, Pilot
from rarebench._study.work.tasks import SLICE, Fitting, Rules, Task, numbered
from rarebench._workers.service import Desk
from rarebench._workers.shipping import loads
from rarebench_ext.errors import CapError

# Seconds beyond the timeout for importing and compiling a model, and for its exact value.
_SETTING_UP = 20.0
# The seconds that vetting may take, since the calls of a run are only a guess without a budget.
_VETTING = 5.0
# The share of the pilot budget that fitting a guide may take. The estimator gets what it leaves.
_GUIDES_SHARE = 0.5


class Bench:
    """Does tasks, and keeps metered models, fitted guides and tuned estimators between them."""

    def __init__(self, rules: Rules, desk: Desk) -> None:
        self._rules, self._desk = rules, desk
        self._cap = math.inf if rules.pilot_budget is None else rules.pilot_budget
        self._metered: dict[str, Model] = {}
        self._guided: dict[str, Model] = {}
        self._tuned: dict[tuple[str, int], Estimator] = {}

    def __call__(self, task: Task) -> Any:
        with self._timed(_SETTING_UP):
            model, *_ = [self._desk.cargo(key) for key in task.subjects]
            if task.stage == "truth":
                return truth_of(model)
            plain = self._plain(task)
        if task.stage == "runs":
            return self._replicate(task)
        if task.stage == "pilot":
            return self._tune(task, task.number)
        if task.stage == "fit":
            return self._fit(plain, task.fittings[0])
        return self._look(task, self._model(task, 0))

    def _look(self, task: Task, model: Model) -> Any:
        """Do what is no part of any cell's cost."""
        rng, calls = generator(self._rules.seed, task.stream, None), task.budget or math.inf
        simulator(model).meter.reset()
        with self._timed():
            if task.stage == "vet":
                return vet(model, calls, _VETTING)
            if task.stage == "sketch":
                return sketch(model, rng, min(calls, self._cap))
            return float(trial_cost(model, rng))

    def _timed(self, extra: float = 0.0) -> AbstractContextManager[object]:
        timeout = self._rules.timeout
        return contextlib.nullcontext() if timeout is None else self._desk.deadline(timeout + extra)

    @contextlib.contextmanager
    def _piloting(self, what: str) -> Iterator[None]:
        try:
            with self._timed():
                yield
        except CapError as error:
            if self._rules.pilot_budget is None:
                raise
            raise LimitError(
                f"{what} does not fit the pilot budget of {self._cap:,.0f} calls; "
                "raise --pilot-budget, or set the parameters that it tunes"
            ) from error

    def _plain(self, task: Task) -> Model:
        """The metered model. A guide's cells share theirs, as its function may call it."""
        key = task.fittings[0].first if task.fittings else task.key
        if key not in self._metered:
            self._metered[key] = metered(self._desk.cargo(task.subjects[0]), self._rules.limits)
        return self._metered[key]

    def _fit(self, plain: Model, fitting: Fitting) -> Fitted:
        guide = pilots.private_copy(self._desk.cargo(fitting.guide))
        rng = generator(self._rules.seed, numbered(fitting.stream, fitting.number), None)
        before, cap = _position(rng), self._cap * _GUIDES_SHARE
        with self._piloting("its guide"):
            found = fit(plain, guide, rng, None if cap == math.inf else cap, cap)
        fitted = pilots.record_fit(guide, found, _position(rng) != before, _own_parts(plain))
        # Every process must use the same function, even if the arrays round it.
        if fitted.arrays is None:
            self._guided[fitting.key] = with_guide(plain, found.function)
        return fitted

    def _model(self, task: Task, number: int) -> Model:
        """The model as the estimator of this pilot sees it."""
        if not task.fittings:
            return self._plain(task)
        fitting = task.fittings[number % len(task.fittings)]
        if fitting.key not in self._guided:
            plain = self._plain(task)
            if (function := self._fitted_function(plain, fitting)) is None:
                self._fit(plain, fitting)
            else:
                self._guided[fitting.key] = with_guide(plain, function)
        return self._guided[fitting.key]

    def _fitted_function(self, plain: Model, fitting: Fitting) -> GuideFunction | None:
        """The function of an earlier fit; None if only its stream can give it again."""
        fitted: Fitted = self._desk.cargo(fitting.key)
        if fitted.arrays is None:
            return cast(GuideFunction | None, _unpickled(fitted.pickle, plain))
        guide: Guide = self._desk.cargo(fitting.guide)
        with self._timed():
            return guide.restore(plain, fitted.arrays)

    def _tune(self, task: Task, number: int) -> Pilot:
        model, original = self._model(task, number), self._desk.cargo(task.subjects[1])
        cap = self._cap
        if task.fittings:
            cap -= self._desk.cargo(task.fittings[number % len(task.fittings)].key).calls
        rng = generator(self._rules.seed, numbered(task.stream, number), None)
        before = _position(rng)
        with self._piloting("its pilot"):
            tuning = tune(model, pilots.private_copy(original), rng, task.budget, cap)
        self._rules.limits.admit(tuning.estimator)
        self._tuned[task.key, number] = tuning.estimator
        return pilots.record(original, tuning, _position(rng) != before, _own_parts(model))

    def _estimator(self, task: Task, number: int) -> Estimator:
        """The estimator that a pilot tuned, perhaps elsewhere. Its stream gives it again."""
        if (task.key, number) not in self._tuned:
            pilot = task.pilots[number]
            if pilot.state is not None:
                tuned = pilots.restore(self._desk.cargo(task.subjects[1]), pilot.state)
            elif (tuned := _unpickled(pilot.pickle, self._model(task, number))) is None:
                self._tune(task, number)
                tuned = self._tuned[task.key, number]
            self._rules.limits.admit(tuned)
            self._tuned[task.key, number] = tuned
        return self._tuned[task.key, number]

    def _replicate(self, task: Task) -> float:
        """Run replications until the slice is spent, and return the mean seconds of one."""
        start = time.monotonic()
        spent, count = 0.0, 0
        for replication in task.replications:
            number = replication % len(task.pilots)
            model, estimator = self._model(task, number), self._estimator(task, number)
            rng = generator(self._rules.seed, task.stream, replication)
            with self._timed():
                estimate, calls, seconds = replicate(model, estimator, rng)
            ends = estimate.log_interval
            low, high = (None, None) if ends is None else map(float, ends)
            values = (estimate.probability, estimate.log_probability, calls, seconds, low, high)
            self._desk.emit((replication, *values, number if task.lucky else None))
            spent, count = time.monotonic() - start, count + 1
            if spent > SLICE:
                break
        return spent / count


def _position(rng: np.random.Generator) -> object:
    """Changes when the generator is drawn from, or spawns another."""
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


def _own_parts(model: Model) -> list[object]:
    """What a pilot's result may hold and each process has for itself, such as the call counter."""
    chain = simulator(model)
    return [model, unmetered(model), chain, chain.meter, guide_of(model) or model]


def _unpickled(pickle: bytes | None, model: Model) -> Any:
    with contextlib.suppress(Exception):
        return pickle and loads(pickle, _own_parts(model))
    return None
