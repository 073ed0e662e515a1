"""The frame of a built-in estimator: choose what is unset, then replicate."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

import rarebench as rb
from rarebench_builtin.parameter_types import Table
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.random.stream import Stream

#: A run that still has levels to climb gives up at this log probability, about 1e-1000.
LOG_FLOOR = -2300.0


class Builtin(rb.Estimator):
    """An estimator that also runs untuned, on a model that is not metered."""

    def run(self, model: rb.Model, rng: np.random.Generator) -> rb.Estimate:
        model = rb.metered(model)
        if rb.Cycles(model, rng).long_run and not self.answers_long_run():
            raise rb.InputError(f"{type(self).__name__} does not answer for the long run")
        ready = self._choose(model, rng, None)
        return rb.Estimator.tune(ready, model, rng)._replicate(model, rng)

    def tune(self, model: rb.Model, rng: np.random.Generator, budget: float | None = None) -> Self:
        model = rb.metered(model)
        defaults = {field.name: field.default for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        for name in self._unused(model):
            if getattr(self, name) != defaults[name]:
                warnings.warn(f"{name} has no effect on this kind of model", stacklevel=2)
        return rb.Estimator.tune(self._choose(model, rng, budget), model, rng, budget)

    def _choose(self, model: Any, rng: np.random.Generator, budget: float | None) -> Self:
        """A copy with every parameter set but ``particles``. It is free if they are set."""
        return self

    def _replicate(self, model: Any, rng: np.random.Generator) -> rb.Estimate:
        raise NotImplementedError

    def _unused(self, model: rb.Model) -> Sequence[str]:
        """The parameters that do not apply to this model."""
        return ()

    def _with(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    @property
    def _n(self) -> int:
        return int(self.particles)  # type: ignore[attr-defined]


def normal_space(model: rb.Model, rng: np.random.Generator) -> tuple[NormalSpace, Stream]:
    """A static or noise-driven horizon model over standard normals, and a stream for it."""
    sampler = rb.Sampler(model, rng, "pcn")
    assert sampler.space is not None
    return sampler.space, sampler.stream


@contextlib.contextmanager
def holding(model: rb.Model, calls: float) -> Iterator[None]:
    """Let the metered model make at most ``calls`` more calls inside the block."""
    meter = rb.simulator(model).meter
    cap = meter.cap
    meter.set_cap(min(cap, meter.calls + calls))
    try:
        yield
    finally:
        meter.set_cap(cap)


def followed_by_levels(model: rb.Model, forecast: Table | None) -> set[str]:
    """What a method follows that climbs levels of the score, of its forecast, or of a guide."""
    if isinstance(model, rb.StaticModel):
        return {"score"}
    return {"score" if forecast and isinstance(model, rb.HorizonModel) else "guide", "noise"}


def followed_by_moves(model: rb.Model) -> set[str]:
    """What a method follows that sees any model as a static one."""
    return {"score"} if isinstance(model, rb.StaticModel) else {"score", "noise"}


def require_rising(name: str, values: Sequence[float] | None) -> None:
    """Raise InputError unless each value is above the one before."""
    for low, high in itertools.pairwise(values or ()):
        if not low < high:
            raise rb.InputError(f"{name} must rise, but {high:g} follows {low:g}")


def one_each(name: str, value: float | Sequence[float], count: int, of: str) -> list[float]:
    """A parameter that is one number or a list, as a list of ``count`` numbers."""
    if not isinstance(value, Sequence):
        return [value] * count
    if len(value) != count:
        raise rb.InputError(f"{name} needs one value, or {count} (one for each {of})")
    return list(value)


def out_of_reach(level: float) -> rb.LimitError:
    """The error for levels that rise for ever."""
    return rb.LimitError(
        f"the probability fell below 1e-1000 at the level {level:.6g}, short of the event; "
        "check that the score can reach the threshold, or use more particles"
    )
