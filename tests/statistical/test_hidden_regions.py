"""Scaled-sigma sampling, and the regions that cross-entropy gains from it and from its probes."""

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench_builtin.estimators.annealing.spreads import SWEEP
from rarebench_builtin.estimators.frame import holding, normal_space
from rarebench_ext.errors import CapError
from rarebench_ext.loops.metropolis import Metropolis
from support.moments import assert_mean, ratios, replications

TAIL = stats.norm.sf
DIRECTION = np.array([0.48, -0.8, 0.36])


def flag(x):
    depth = x @ DIRECTION
    return (depth > 4.2) | (depth < -4.0)


def load_or_one_flaw(x):
    return np.maximum(x[:, 1:].sum(axis=1) - 80, 1e5 * (x[:, 0] - 14))


TWO_SIDED = rb.from_function(flag, rb.Normal(3), 1, exact=TAIL(4.2) + TAIL(4.0))
SHELL = rb.from_function(
    lambda x: np.square(x).sum(axis=1), rb.Normal(40), 12, event="<=", exact=stats.chi2.cdf(12, 40)
)
ONE_FLAW = rb.from_function(
    load_or_one_flaw, [stats.expon()] * 41, exact=stats.gamma.sf(80, 40) + np.exp(-14)
)
CROWDED = rb.from_function(
    lambda x: np.square(x[:, 2:]).sum(axis=1) + 500 * (x[:, :2] > 3.5).all(axis=1),
    rb.Normal(82),
    160,
    exact=stats.chi2.sf(160, 80) + TAIL(3.5) ** 2,
)


@pytest.mark.parametrize("proposal", SWEEP)
@pytest.mark.parametrize("dim", [1, 7])
def test_each_move_keeps_the_widened_law_on_the_event(proposal, dim):
    model = rb.from_function(lambda x: x[:, 0], rb.Normal(dim), 1.5)
    space, stream = normal_space(rb.metered(model), np.random.default_rng(0))
    spreads = np.linspace(2.5, 1.2, dim)
    points = spreads * stream.normal((40_000, dim))
    points = points[points[:, 0] >= 1.5]
    before, move = points.copy(), proposal(space, spreads)
    move.step = 0.7
    Metropolis(move, stream).move(points, points[:, 0].copy(), 1.5, np.inf, 10)
    first = stats.truncnorm(0.6, np.inf, scale=2.5)
    assert (points != before).any(axis=1).mean() > 0.9
    assert_mean(points[:, 0], first.mean(), 0.01)
    squares = first.moment(2) + np.square(spreads[1:]).sum()
    assert_mean(np.square(points).sum(axis=1), squares, 0.01)


@pytest.mark.parametrize("model", ["mixed-units", "gross-error", "plateau", TWO_SIDED, SHELL])
def test_scaled_sigma_is_unbiased_and_knows_its_error(model):
    runs = replications(model, "scaled-sigma", 40, 50_000)
    found = ratios(model, runs)
    assert_mean(found, 1.0, 0.06)
    assert 0.6 < found.std() / np.mean([run.rel_error for run in runs]) < 1.5


def test_scaled_sigma_widens_the_inputs_of_a_mode_that_a_sum_crowds_out():
    tuned = rb.load_estimator("scaled-sigma").tune(CROWDED, np.random.default_rng(0), 20_000)
    assert np.flatnonzero(np.array(tuned.powers) > 1).tolist() == [0, 1]
    assert_mean(ratios(CROWDED, replications(CROWDED, "scaled-sigma", 20, 20_000)), 1.0, 0.08)


def test_scaled_sigma_keeps_one_spread_where_nothing_else_fails():
    model = rb.from_function(lambda x: np.square(x[:, 2:]).sum(axis=1), rb.Normal(82), 160)
    assert rb.load_estimator("scaled-sigma").tune(model, np.random.default_rng(0)).powers is None


def test_a_rare_value_between_likely_ones_is_found():
    law = stats.rv_discrete(values=([0, 1, 2, 3], [0.6, 1e-6, 0.4 - 1e-6 - 1e-9, 1e-9]))
    model = rb.from_function(
        lambda x: x[:, 1] + 3 * (x[:, 0] == 1) + 9 * (x[:, 0] == 3),
        [law, stats.norm()],
        5.5,
        exact=TAIL(5.5) + 1e-6 * TAIL(2.5) + 1e-9,
    )
    assert_mean(ratios(model, replications(model, "scaled-sigma", 30, 30_000)), 1.0, 0.05)
    scores = np.array([[0.0], [stats.norm.ppf(0.6 + 5e-7)], [5.0], [7.0]])
    assert rb.GaussianCopula([law]).from_normal(scores).ravel().tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("rare", "side"), [(2e-5, 1e-3), (0.015, 0.3)])
def test_a_value_that_is_tens_of_times_rarer_than_its_sides_lies_in_the_tail(rare, side):
    law = stats.rv_discrete(values=([0, 1, 2], [1 - rare - side, rare, side]))
    view = rb.as_static(rb.from_function(lambda x: x[:, 0], [law], 2))
    edge = stats.norm.isf(rare)
    scores = np.array([[0.0], [edge - 0.01], [edge + 0.01], [8.0]])
    assert view.score(scores).tolist() == [0, 2, 1, 1]


def test_a_histogram_that_is_heaped_on_round_numbers_keeps_its_order():
    counts = np.where(np.arange(31) % 5, 2, 50)
    law = stats.rv_discrete(values=(np.arange(31), counts / counts.sum()))
    view = rb.as_static(rb.from_function(lambda x: x[:, 0], [law], 30))
    assert (np.diff(view.score(np.linspace(-4, 4, 4000)[:, None])) >= 0).all()


def test_scaled_sigma_reads_nothing_but_the_event():
    smooth = rb.from_function(lambda x: x @ DIRECTION, rb.Normal(3), 4)
    passes = rb.from_function(lambda x: x @ DIRECTION >= 4, rb.Normal(3), 1)
    first, second = (replications(m, "scaled-sigma", 1, 5000)[0] for m in (smooth, passes))
    assert first.probability == second.probability > 0


def test_scaled_sigma_tells_a_narrow_event_from_a_want_of_calls():
    model, estimator = rb.load_model("watermark-double-cone"), rb.load_estimator("scaled-sigma")
    with pytest.raises(rb.LimitError, match="no spread") as error:
        estimator.tune(model, np.random.default_rng(0))
    assert not isinstance(error.value, CapError)
    with holding(model := rb.metered(model), 3000), pytest.raises(CapError):
        estimator.tune(model, np.random.default_rng(0))


@pytest.mark.parametrize("model", ["mixed-units", "levy-sum", ONE_FLAW])
def test_cross_entropy_finds_what_the_score_hides(model):
    assert_mean(ratios(model, replications(model, "cross-entropy", 40, 20_000)), 1.0, 0.01)


@pytest.mark.parametrize("name", ["scaled-sigma", "cross-entropy", "line-sampling"])
def test_failures_follow_the_law_given_the_event(name):
    model = rb.from_function(lambda x: x @ DIRECTION, rb.Normal(3), 4)
    points, log_weights = replications(model, name, 1, 50_000)[0].diagnostics["failures"]
    assert (points @ DIRECTION >= 4).all()
    mean = np.average(points, axis=0, weights=np.exp(log_weights - log_weights.max()))
    assert mean == pytest.approx(stats.norm.pdf(4) / TAIL(4) * DIRECTION, abs=0.2)


@pytest.mark.parametrize("name", ["scaled-sigma", "cross-entropy", "importance", "line-sampling"])
def test_a_pilot_makes_do_with_few_calls(name):
    model, rng = rb.metered(rb.load_model("linear:dim=5,threshold=3.5")), np.random.default_rng(0)
    with holding(model, 5000):
        tuned = rb.load_estimator(name).tune(model, rng, 2000)
    assert_mean(ratios(model, [tuned.run(model, rng) for _ in range(60)]), 1.0, 0.08)
