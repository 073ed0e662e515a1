"""Find the spreads at which the event is common, and a way from there back to the true spread."""

import math
from typing import NamedTuple

import rarebench as rb
from rarebench_builtin.estimators.annealing.pilot import Route, cooled, descend, first_hits
from rarebench_builtin.estimators.annealing.products import shifted
from rarebench_builtin.estimators.annealing.spreads import Spreads
from rarebench_builtin.estimators.scaled_sigma.crowding import powers_for
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.errors import CapError
from rarebench_ext.random.stream import Stream

# Nearest to the truth first: the less the law is changed, the less one region crowds out another.
_LADDER = tuple(map(math.log, (1.0, 1.25, 0.75, 1.5, 2.0, 2.5, 0.5, 3.0, 4.0, 0.25, 6.0, 9.0)))
_SHIFTS = (0.5, -0.5, 1.0, -1.0, 2.0, -2.0, 4.0, -4.0)
_SEARCH_SWEEPS = 2
_THOROUGH = 100_000


class Found(NamedTuple):
    """A route, and the laws that it goes through."""

    laws: Spreads
    route: Route


def find_route(
    laws: Spreads, points: float, sweeps: int, spread: float | None = None
) -> Found | None:
    """Score at most ``points`` points. None if no spread reaches the event.

    A given ``spread`` is the only first one that is tried. It keeps the powers of ``laws``, as any
    power but 1 does.
    """
    space, meter = laws.space, laws.space.simulator.meter
    end = meter.calls + points * space.cost

    def left() -> float:
        return (end - meter.calls) / space.cost

    start = first_hits(laws, _LADDER if spread is None else (math.log(spread),), 0.6 * points)
    if not len(start.hits):
        return None
    if spread is None:
        start = cooled(laws, start, 0.1 * points)
        powers = powers_for(laws, start, 0.6 * left()) if (laws.powers == 1).all() else None
        if powers is not None:
            wider = Spreads(space, laws.stream, powers)
            if len((again := first_hits(wider, (start.heat,), 0.2 * left())).hits):
                laws, start = wider, again
    return Found(laws, descend(laws, start, left(), sweeps))


def search_blindly(space: NormalSpace, stream: Stream, points: float) -> rb.Estimate | None:
    """A rough estimate with failing points, for other pilots. It reads only the event.

    Where no spread reaches the event, as when most inputs must be low, all are shifted instead.
    """
    if found := find_route(Spreads(space, stream), points, _SEARCH_SWEEPS):
        return found.route.estimate
    if space.width > space.dim:
        return None
    laws = shifted(space, stream)
    start = first_hits(laws, _SHIFTS, 0.1 * points)
    if not len(start.hits):
        return None
    start = cooled(laws, start, 0.05 * points)
    return descend(laws, start, 0.25 * points, 2 * _SEARCH_SWEEPS).estimate


def unreached(points: float) -> rb.LimitError:
    """The error for a search that found nothing. A short search shows only that calls were few."""
    kind = rb.LimitError if points >= _THOROUGH else CapError
    return kind(
        f"no spread of the inputs reached the threshold in {0.6 * points:,.0f} draws: the event is "
        "impossible, or too narrow for a method that ignores the score; try another estimator"
    )
