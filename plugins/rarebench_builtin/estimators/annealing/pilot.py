"""Find a heat at which the event is common, and a way from there back to the true law."""

import math
from typing import NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.annealing.sampler import Cloud, Laws, Schedule, Start
from rarebench_builtin.parameter_types import Floats, Numbers
from rarebench_builtin.rounding import significant
from rarebench_ext.particles.weights import ess_share, normalise

_COMMON = 0.01
_ENOUGH_HITS = 8
_BISECTIONS = 5
_KEPT_BY_A_STAGE = 0.6
_MOST_STAGES = 400
_FIRST_STEP, _ACCEPTANCE = 0.5, 0.35
_MOST_POINTS = 400


class Route(NamedTuple):
    """The schedule for a run, the rate of hits at its first heat, and the pilot's own estimate."""

    schedule: Schedule
    rate: float
    estimate: rb.Estimate


def first_hits(laws: Laws, ladder: Numbers, points: float) -> Start:
    """The first heat of the ladder to gather enough hits as the draws double, or the best."""
    rungs = [Start.drawn(laws, heat, 0) for heat in ladder]
    n = max(int(min(_ENOUGH_HITS / _COMMON, points / len(rungs) / 2)), 1)
    while (n := min(n, int(points / len(rungs)))) > 0:
        for i, rung in enumerate(rungs):
            rungs[i] = rung.extended(laws, n)
            if len(rungs[i].hits) >= _ENOUGH_HITS:
                return rungs[i]
        points -= n * len(rungs)
        n = rungs[0].draws
    return max(rungs, key=lambda rung: len(rung.hits))


def cooled(laws: Laws, start: Start, points: float) -> Start:
    """Bisect towards 0 while the event is needlessly common, as it soon is among many inputs."""
    near, n = 0.0, int(min(_ENOUGH_HITS / _COMMON, points / _BISECTIONS))
    for _ in range(_BISECTIONS):
        if start.rate < 4 * max(_COMMON, _ENOUGH_HITS / max(n, 1)) or start.heat == 0:
            break
        middle = Start.drawn(laws, significant((near + start.heat) / 2), n)
        if len(middle.hits) >= _ENOUGH_HITS:
            start = middle
        else:
            near = middle.heat
    return start


def descend(laws: Laws, start: Start, points: float, sweeps: int) -> Route:
    """Run the sampler within ``points``, choosing each heat and adapting the steps on the way."""
    space, moves = laws.space, len(laws.proposals)
    meter = space.simulator.meter
    end = meter.calls + points * space.cost
    # A stage goes about half as far as it may.
    stages = 1 + 1.8 * abs(start.heat) / laws.longest_step
    population = int(np.clip(0.6 * points / stages / moves / sweeps, 10, _MOST_POINTS))
    start = start.extended(laws, int(min(0.4 * points, population / 2 / start.rate)))
    cloud, heats, steps = Cloud(laws, start), [start.heat], [np.full(moves, _FIRST_STEP)]
    while (heat := _next_heat(cloud, laws.longest_step)) and len(heats) < _MOST_STAGES:
        cloud.resample(heat, population)
        heats.append(heat)
        for _ in range(sweeps):
            if meter.calls + population * moves * space.cost <= end:
                steps.append(_swept(cloud, steps[-1]))
    typical = np.exp(np.log(steps[len(steps) // 2 :]).mean(axis=0))
    # This share makes the first draws and the later stages equally dear for their variance.
    share = significant(math.sqrt(start.rate / (moves * sweeps)), 2)
    schedule = Schedule(tuple(heats), share, tuple(significant(s, 2) for s in typical), sweeps)
    return Route(schedule, start.rate, cloud.estimate())


def stirred(laws: Laws, points: Floats, sweeps: int) -> Floats:
    """Move failing points under the true law. Return their states in the later sweeps."""
    cloud = Cloud(laws, Start(0.0, points.copy(), len(points)))
    laws.aim(0.0)
    states, steps = [], np.full(len(laws.proposals), _FIRST_STEP)
    for _ in range(sweeps):
        steps = _swept(cloud, steps)
        states.append(cloud.points.copy())
    return np.vstack(states[sweeps // 2 :])


def _swept(cloud: Cloud, steps: Floats) -> Floats:
    """Make one sweep, and return better steps."""
    accepted = cloud.sweep(steps.tolist())
    return np.asarray(np.minimum(steps * np.exp(1.5 * (accepted - _ACCEPTANCE)), 1.0))


def _next_heat(cloud: Cloud, longest: float) -> float:
    """The heat, on the way to 0, whose weights keep a set share of the effective points."""
    gap = float(np.clip(-cloud.heat, -longest, longest))
    for _ in range(12):
        heat = round(cloud.heat + gap, 4)
        if ess_share(normalise(cloud.log_weights(heat))[0]) >= _KEPT_BY_A_STAGE:
            break
        gap *= 0.8
    return heat
