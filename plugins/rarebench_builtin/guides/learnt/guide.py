"""The guides that estimate ln h, the logarithm of the chance of the event."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.rates.known import has_rates
from rarebench_builtin.guides.learnt.exploration import learn, usual_calls
from rarebench_builtin.guides.learnt.states import dump_states, fit_states, restore_states
from rarebench_ext.guides.tables import Tables
from rarebench_ext.jump.states import StateGuide

# The shares of the work after which ln h is fitted anew
_STAGES = (0.2, 0.45, 1.0)
_CELLS_SHARE = 0.6


@dataclass(frozen=True)
class Learnt(rb.Guide):
    """ln of the chance of the event from each state and time, learnt from the simulator alone.

    A weighted ensemble explores by cells of the state, and later also by the fit so far. If it
    never meets the event, the guide is the score.
    """

    def fit(
        self, model: Any, rng: np.random.Generator, budget: float | None = None
    ) -> Callable[..., Any]:
        model = rb.metered(model)
        began = rb.calls_made(model)
        if (listed := fit_states(model, rng, budget)) is not None:
            return rb.CompiledGuide(model, listed)
        chain, spent = rb.simulator(model).with_guide(None), rb.calls_made(model) - began
        wanted = budget - spent if budget else usual_calls(chain)
        calls = min(wanted, 0.9 * rb.calls_left(model))
        return rb.CompiledGuide(model, learn(chain, rng, calls, _STAGES))

    def follows(self, model: Any) -> set[str]:
        return {"learnt"}

    def dump(self, function: Any) -> Mapping[str, np.ndarray]:
        tables = function.kernel
        if isinstance(tables, StateGuide):
            return dump_states(tables)
        if tables is None:
            return {"dim": np.array(0)}
        return {"dim": np.array(tables.dim), "axes": tables.axes, "values": tables.values}

    def restore(self, model: Any, arrays: Mapping[str, np.ndarray]) -> Callable[..., Any]:
        dim, wanted = int(arrays["dim"]), rb.simulator(model).dim
        if dim not in (0, wanted):
            raise rb.InputError(
                f"the guide was learnt on states of {dim} coordinates, and this model has {wanted}"
            )
        if "keys" in arrays:
            return rb.CompiledGuide(model, restore_states(model, arrays))
        return rb.CompiledGuide(
            model, Tables(dim, arrays["axes"], arrays["values"]) if dim else None
        )


@dataclass(frozen=True)
class ByCells(Learnt):
    """ln of the chance of the event, from one even exploration of the state's cells.

    It never follows its own fit, so it cannot talk itself out of a route. That makes it the check
    on ``learnt``, which is sharper.
    """

    def fit(
        self, model: Any, rng: np.random.Generator, budget: float | None = None
    ) -> Callable[..., Any]:
        model = rb.metered(model)
        chain = rb.simulator(model).with_guide(None)
        calls = min(budget or _CELLS_SHARE * usual_calls(chain), 0.9 * rb.calls_left(model))
        return rb.CompiledGuide(model, learn(chain, rng, calls, (1.0,)))

    def follows(self, model: Any) -> set[str]:
        return {"cells"}

    def unsupported(self, model: Any) -> str | None:
        if has_rates(model):
            return "a jump model's rates say more than cells can; use learnt"
        return super().unsupported(model)
