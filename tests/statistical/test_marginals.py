"""Importance sampling from fitted marginals: direct, by parts, and by stages."""

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench_builtin.estimators.frame import normal_space
from rarebench_ext.loops.histograms import CENTRES, PLAIN, Histograms, tally
from rarebench_ext.loops.metropolis import Metropolis
from support.moments import assert_mean, ratios, replications

DOWN = np.linspace(0.002, 0.004, 60)
STAGES = rb.from_function(
    lambda x: x.reshape(len(x), -1, 3).prod(axis=2).max(axis=1),
    [stats.bernoulli(p) for p in DOWN],
    1,
    exact=1 - np.prod(1 - DOWN.reshape(-1, 3).prod(axis=1)),
)
LOAD_OR_PAIR = rb.from_function(
    lambda x: x[:, 2:].sum(axis=1) + 99 * x[:, 0] * x[:, 1],
    [stats.bernoulli(3e-4)] * 2 + [stats.bernoulli(0.02)] * 30,
    8,
    exact=stats.binom.sf(7, 30, 0.02) + 9e-8,
)
MOSTLY_LOW = rb.from_function(
    lambda x: x.sum(axis=1) < 20, [stats.expon()] * 50, 1, exact=stats.gamma.cdf(20, 50)
)


def tuned(model):
    return rb.load_estimator("marginals").tune(model, np.random.default_rng(0), 20_000)


def test_draws_and_moves_keep_the_product_law():
    space, stream = normal_space(
        rb.metered(rb.from_function(lambda x: x[:, 0], rb.Normal(2), 0)), np.random.default_rng(0)
    )
    chances = PLAIN * np.exp(np.outer([1.5, -0.5], CENTRES))
    chances /= chances.sum(axis=1, keepdims=True)
    law = Histograms(space)
    law.aim(chances)
    points = law.draw(60_000, stream)
    points = points[points[:, 0] >= 0]
    before = points.copy()
    Metropolis(law, stream).move(points, points[:, 0].copy(), 0.0, np.inf, 6)
    chances[0] *= (CENTRES > 0) / chances[0, CENTRES > 0].sum()
    expected = chances * len(points)
    gaps = (tally(points, np.ones(len(points))) - expected) / np.sqrt(expected + 1)
    assert (points != before).mean() > 0.9
    assert abs(gaps).max() < 4


def test_a_network_with_many_cuts_goes_by_stages():
    assert len(tuned(STAGES).heats) > 1
    runs = replications(STAGES, "marginals", 60, 20_000)
    found = ratios(STAGES, runs)
    assert_mean(found, 1.0, 0.08)
    assert 0.6 < found.std() / np.mean([run.rel_error for run in runs]) < 1.5


def test_each_way_to_fail_gets_a_part():
    assert len(tuned(LOAD_OR_PAIR).tilts) > 32
    assert_mean(ratios(LOAD_OR_PAIR, replications(LOAD_OR_PAIR, "marginals", 10, 20_000)), 1, 0.02)


@pytest.mark.parametrize("name", ["marginals", "cross-entropy"])
def test_a_pass_or_fail_event_that_no_spread_reaches_is_found(name):
    assert_mean(ratios(MOSTLY_LOW, replications(MOSTLY_LOW, name, 10, 20_000)), 1.0, 0.02)


@pytest.mark.parametrize("model", [STAGES, LOAD_OR_PAIR])
def test_a_run_that_is_its_own_pilot_keeps_to_its_calls(model):
    metered = rb.metered(model)
    estimator = rb.load_estimator("marginals:calls=400000,rel_error=0.1")
    found = estimator.run(metered, np.random.default_rng(0))
    assert rb.calls_made(metered) <= 400_000
    assert abs(ratios(model, [found])[0] - 1) < 3 * found.rel_error < 0.6
