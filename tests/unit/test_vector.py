"""The generator and the elementary functions, in every variant that this processor runs."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench_ext.kernel import evaluate
from rarebench_ext.models.linear import LinearKernel
from rarebench_ext.particles.selection import at_least, order_statistic
from rarebench_ext.random.stream import Stream
from rarebench_ext.vector import simd


@pytest.fixture(params=simd.available(), autouse=True)
def variant(request):
    before = simd.active()
    simd.select(request.param)
    yield
    simd.select(before)


def stream(seed=1):
    return Stream(np.random.default_rng(seed))


def worst_ulps(found, exact):
    with mpmath.workdps(40):
        return max(
            abs(float((f - e) / math.ulp(float(e)))) for f, e in zip(found, exact, strict=True)
        )


def test_each_lane_is_numpys_sfc64_bit_for_bit():
    ours = stream()
    states, words = ours.state(), ours.raw(1000)
    assert len(np.unique(states[:, :3])) == 48
    for lane, state in enumerate(states):
        theirs = np.random.SFC64()
        theirs.state = theirs.state | {"state": {"state": state}}
        assert np.array_equal(words[:, lane], theirs.random_raw(1000))


def test_uniforms_are_the_midpoints_of_the_top_52_bits():
    expected = ((stream().raw(20).ravel() >> np.uint64(12)) + 0.5) * 2.0**-52
    assert np.array_equal(stream().uniform(320), expected)


def test_normals_are_box_muller_of_those_uniforms_so_none_passes_8_57():
    radius, turn = np.split(stream().uniform(256), 2)
    radius, angle = np.sqrt(-2 * np.log(radius)), 2 * np.pi * turn
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    assert stream().normal(256) == pytest.approx(expected, abs=1e-14)
    assert math.sqrt(-2 * simd.log(2.0**-53)) == pytest.approx(8.57, abs=0.005)


@pytest.mark.parametrize(
    ("method", "law"),
    [("normal", stats.norm), ("exponential", stats.expon), ("uniform", stats.uniform)],
)
def test_distributions_hold_into_both_tails(method, law):
    tails = np.array([2e-6, 2e-5, 2e-4, 2e-3, 0.02])
    cuts = np.concatenate([tails, np.linspace(0.05, 0.95, 19), 1 - tails[::-1]])
    draws = np.sort(getattr(stream(), method)(5_000_000))
    counts = np.diff([0, *np.searchsorted(draws, law.ppf(cuts)), len(draws)])
    assert stats.chisquare(counts, np.diff([0, *cuts, 1]) * len(draws)).pvalue > 1e-4


def test_small_requests_repeat_no_value_and_show_no_correlation():
    source = stream()
    draws = np.concatenate([source.normal(size % 70) for size in range(6000)])
    assert len(np.unique(draws)) == len(draws)
    for values in (draws, draws**2):
        for lag in (1, 16, 64, 128):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4.5 / math.sqrt(len(draws))


def test_exp_and_log_are_within_two_units_in_the_last_place():
    rng = np.random.default_rng(2)
    x = np.concatenate([rng.uniform(-707, 709.7, 500), rng.uniform(-1, 1, 500)])
    y = np.concatenate([np.exp(x), 1 + rng.normal(0, 1e-6, 100), [5e-324, 1e-310, 1.7e308]])
    with mpmath.workdps(40):
        assert worst_ulps(simd.exp(x), map(mpmath.exp, x)) <= 2
        assert worst_ulps(simd.log(y), map(mpmath.log, y)) <= 2


def test_the_inverse_normal_is_within_eight_units_in_the_last_place():
    rng = np.random.default_rng(3)
    p = np.concatenate(
        [rng.random(300), 10 ** -rng.uniform(1, 300, 100), 1 - 10 ** -rng.uniform(1, 15, 50)]
    )
    found = simd.ndtri(p)
    with mpmath.workdps(40):
        # One Newton step from an answer that is nearly right gives twice as many digits.
        exact = [
            z - (mpmath.ncdf(z) - q) / mpmath.npdf(z)
            for z, q in zip(map(mpmath.mpf, found), p, strict=True)
        ]
        assert worst_ulps(found, exact) <= 8


def test_the_normal_distribution_function_keeps_its_relative_accuracy_in_the_tail():
    x = np.linspace(-37, 8, 2001)
    assert simd.ndtr(x) == pytest.approx(stats.norm.cdf(x), rel=5e-13, abs=0)


def test_special_values():
    inf, nan = math.inf, math.nan
    np.testing.assert_array_equal(
        simd.exp([-inf, -800, 0, 710, inf, nan]), [0, 0, 1, inf, inf, nan]
    )
    np.testing.assert_array_equal(simd.log([0, 1, inf, -1, nan]), [-inf, 0, inf, nan, nan])
    np.testing.assert_array_equal(simd.ndtri([0, 0.5, 1]), [-inf, 0, inf])
    np.testing.assert_array_equal(simd.ndtr([-inf, inf]), [0, 1])
    np.testing.assert_array_equal(simd.softplus([-inf, 800, inf]), [0, 800, inf])


def test_order_statistics_agree_with_sorting():
    rng = np.random.default_rng(4)
    for values in (
        rng.normal(size=201),
        rng.integers(3, size=64) * 1.0,
        np.arange(50.0),
        np.ones(1),
    ):
        assert [order_statistic(values, k) for k in range(len(values))] == sorted(values)


def test_high_order_statistics_of_long_arrays_agree_with_sorting():
    rng = np.random.default_rng(5)
    misleading = rng.random(6400) + (np.arange(6400) % 50 == 0)
    for values in (rng.normal(size=5001), rng.geometric(0.7, 3000) * 1.0, misleading):
        for k in np.linspace(0, len(values) - 1, 41).astype(int):
            assert order_statistic(values, k) == np.sort(values)[k]


@pytest.mark.parametrize("level", [-math.inf, -1.0, 0.0, 2.5, math.inf])
def test_values_at_a_level_count_as_above_it(level):
    values = np.random.default_rng(6).choice([-math.inf, -1, -0.0, 0, 2, 3, math.inf], 150)
    indices, flags = at_least(values, level)
    assert np.array_equal(indices, np.flatnonzero(values >= level))
    assert np.array_equal(flags, values >= level)


@pytest.mark.parametrize("width", [1, 3, 4, 10, 101])
def test_a_weighted_sum_does_not_depend_on_its_place_in_the_batch(width):
    x, weights = stream().normal((7, width)), stream(2).normal(width)
    kernel = LinearKernel(weights)
    sums = evaluate(kernel, "score", x)
    assert sums == pytest.approx(x @ weights, abs=1e-13)
    assert np.array_equal(sums, evaluate(kernel, "score", x[::-1])[::-1])


@pytest.mark.parametrize("n", [32, 31, 6])
def test_half_of_the_crank_nicolson_proposals_mirror_the_others_noise(n):
    sampler = rb.Sampler(rb.load_model("linear:dim=20"), np.random.default_rng(1))
    sampler.step, before = 0.6, stream(2).normal((n, 20))
    after, z = before.copy(), stream(1).normal(((n + 1) // 2, 20))
    sampler.move(after, np.zeros(n), -math.inf)
    assert after == pytest.approx(0.8 * before + 0.6 * np.vstack([z, -z])[:n], abs=1e-14)


@pytest.mark.parametrize(
    ("model", "spec"),
    [
        ("gaussian-walk", "ips:qmc=true"),
        ("drifted-bm-beta8", "restart"),
        ("linear:dim=19", "smc"),
        ("linear:dim=19", "cross-entropy"),
    ],
)
def test_whole_estimators_are_right(model, spec):
    rng, model = np.random.default_rng(6), rb.metered(rb.load_model(model))
    estimator = rb.load_estimator(spec).tune(model, rng, 30_000)
    ratios = np.array([estimator.run(model, rng).probability for _ in range(40)]) / model.exact()
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(40) < 0.25


def test_a_variant_that_cannot_run_is_refused():
    with pytest.raises(ValueError, match="choose from baseline"):
        simd.select("avx9")
