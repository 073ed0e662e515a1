"""The building blocks that outside estimators get, and the counting of their calls."""

import math

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from support import lopsided


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def near(hits, model):
    p = model.exact()
    return abs(np.mean(hits) - p) < 4 * math.sqrt(p * (1 - p) / len(hits))


def test_calls_are_steps_of_a_chain_and_scores_of_a_static_model(rng):
    chain, static = rb.metered(lopsided.Leaps()), rb.metered(lopsided.Lifetimes())
    t = np.zeros(7, dtype=int)
    x = chain.advance(chain.step(chain.initial(7, rng), t, rng), t + 1, np.zeros((7, 1)))
    chain.score(x), chain.killed(x, t), chain.importance(x, t)
    static.score(static.sample(5, rng))
    assert (rb.calls_made(chain), rb.calls_made(static)) == (14, 5)


def test_advancing_to_a_level_stops_at_the_first_crossing_and_counts_each_step(rng):
    model = rb.metered(rb.load_model("ruin:p=0.4,lower=2,upper=9"))
    first = rb.advance_to_level(model, model.initial(20_000, rng), 0, 3, rng)
    assert set(first.x[first.reached, 0]) == {3}
    assert set(first.x[~first.reached, 0]) == {-2}
    assert rb.calls_made(model) == first.t.sum()
    assert near(first.reached, rb.load_model("ruin:p=0.4,lower=2,upper=3"))
    again = rb.advance_to_level(model, first.x, first.t, 2, rng)
    assert all(map(np.array_equal, again, first))
    assert near(rb.advance_to_level(model, first.x, first.t, math.inf, rng).succeeded, model)


@pytest.mark.parametrize("model", [lopsided.Counts(threshold=9), lopsided.Switching(steps=4)])
def test_a_chain_seen_as_a_hitting_model_has_the_same_probability(model, rng):
    model = rb.metered(model)
    view = rb.as_hitting(model)
    ends = rb.advance_to_level(view, view.initial(20_000, rng), 0, math.inf, rng)
    assert near(ends.succeeded, view)
    assert rb.calls_made(model) == ends.t.sum()


@pytest.mark.parametrize("model", [lopsided.Coasting(threshold=25), lopsided.Heads(threshold=5)])
def test_a_model_seen_over_standard_normals_has_the_same_probability(model, rng):
    view = rb.as_static(model)
    assert isinstance(view.inputs, rb.Normal)
    assert near(view.score(view.sample(20_000, rng)) >= view.threshold, model)


@pytest.mark.parametrize("model", [lopsided.Counts(), lopsided.Reverting(), lopsided.Leaps()])
def test_a_view_that_does_not_exist_is_refused(model):
    with pytest.raises(rb.InputError, match="as_static needs"):
        rb.as_static(model)


@pytest.mark.parametrize("move", ["pcn", "walk", "block", "path"])
def test_moves_keep_the_law_above_a_level(move, rng):
    model = lopsided.Reverting(steps=3)
    sampler = rb.Sampler(model, rng, move)
    points, scores = sampler.draw(20_000)
    points, scores = points[scores >= 0], scores[scores >= 0]
    start = scores.copy()
    assert 0.05 < sampler.move(points, scores, 0.0, times=20) < 0.95
    law = stats.norm(-2 * 0.8**3, math.sqrt(sum(0.64**k for k in range(4))))
    assert np.mean(scores == start) < 0.05
    assert stats.kstest(scores, lambda s: 1 - law.sf(s) / law.sf(0)).pvalue > 1e-4
    assert model.score(sampler.states(points)[:, -1]) == pytest.approx(scores)


def test_an_estimate_keeps_what_would_underflow():
    estimate = rb.Estimate(log_probability=-1000.0, rel_error=0.1)
    assert estimate.probability == 0
    assert estimate.log_interval == pytest.approx((-1000.19, -999.80), abs=0.01)
    assert rb.Estimate(0.5, std_error=0.1).interval == pytest.approx((0.304, 0.696), abs=1e-3)


@pytest.mark.parametrize("given", [{}, {"probability": -1}, {"log_probability": math.nan}])
def test_an_estimate_that_is_no_probability_is_refused(given):
    with pytest.raises(ValueError, match=r"probability|estimate"):
        rb.Estimate(**given)
