"""Measured variances against the papers' theory. DG is Del Moral and Garnier (2005)."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench_builtin.planning.tree import Tree
from support.moments import assert_mean, assert_moments, ratios, replications

STEPS = 15
RUIN = "ruin:p=0.2,upper=6"
# From i, the walk reaches i + 1 before −1 with this chance.
RUIN_CHANCES = [(4 ** (i + 1) - 1) / (4 ** (i + 2) - 1) for i in range(6)]


@pytest.mark.parametrize(
    ("threshold", "strength", "limit"), [(10, 2 / 3, 20.79), (15, 1, 51.03), (20, 4 / 3, 134.49)]
)
def test_the_increment_potential_has_the_variance_of_dg_2_26(threshold, strength, limit):
    model, n = f"gaussian-walk:threshold={threshold}", 200 * threshold
    runs = replications(model, f"ips:resampler=multinomial,strength={strength},particles={n}", 1000)
    assert_moments(ratios(model, runs), limit / n, within=0.15)
    assert np.mean([run.rel_error**2 for run in runs]) == pytest.approx(limit / n, rel=0.15)


def test_the_state_potential_has_the_variance_of_dg_2_26():
    model, n = "gaussian-walk:threshold=10", 2000
    spec = f"ips:resampler=multinomial,potential=state,strength={20 / 210},particles={n}"
    # The weights are log-normal, so the squared errors are far noisier than above.
    assert_moments(ratios(model, replications(model, spec, 3000)), 112.85 / n, within=0.4)


@pytest.mark.parametrize(
    ("potential", "strength", "centre", "log_excess"),
    [
        ("increment", 1.0, STEPS - 1, (STEPS - 1) / STEPS),
        ("state", 0.05, 0.05 * STEPS * (STEPS - 1) / 2, 0.05**2 * STEPS * (STEPS**2 - 1) / 12),
    ],
)
def test_densities_have_the_variances_of_dg_4_5_and_4_7(potential, strength, centre, log_excess):
    n, width = 4000, 0.002
    edges = np.arange(centre - 1, centre + 4, width)
    a = edges[:-1] + width / 2
    exact = stats.norm.pdf(a, scale=math.sqrt(STEPS))
    p2_squared = exact**2 * math.sqrt(2 * math.pi * STEPS)
    p2_squared *= np.exp(log_excess + (a - centre) ** 2 / (2 * STEPS))
    spec = f"ips:resampler=multinomial,potential={potential},strength={strength},particles={n}"
    runs = replications("gaussian-walk", f"{spec},keep=states", 100)
    densities, variances = np.array([run.sample.density(edges) for run in runs]).swapaxes(0, 1)
    assert_mean((densities / exact).mean(axis=1), 1, within=0.02)
    assert_mean(((densities - exact) ** 2 / p2_squared).mean(axis=1) * n * width, 1, within=0.05)
    assert_mean((variances / p2_squared).mean(axis=1) * n * width, 1, within=0.05)


@pytest.mark.parametrize("move", ["move=pcn,step=0.5", "move=walk,step=0.3"])
def test_the_last_particle_follows_the_poisson_law(move):
    # In one dimension, 40 moves are as good as an exact draw above the level.
    model, n = "linear:dim=1,threshold=2.3", 25
    log_p = rb.load_model(model).log_exact()
    runs = replications(model, f"ams:kill=1,particles={n},moves=40,{move}", 1200)
    counts, law = np.array([run.diagnostics["killed"] for run in runs]), stats.poisson(-n * log_p)
    cuts = law.ppf(np.linspace(0.1, 0.9, 9))
    seen = np.bincount(np.searchsorted(cuts, counts), minlength=10)
    assert stats.chisquare(seen, len(runs) * np.diff([0, *law.cdf(cuts), 1])).pvalue > 1e-4
    assert_moments(ratios(model, runs), math.expm1(-log_p / n), within=0.15)
    ends = np.log([run.diagnostics["poisson_interval"] for run in runs])
    assert_mean((ends[:, 0] < log_p) & (log_p < ends[:, 1]), 0.95, within=0.01)


@pytest.mark.parametrize("factors", [[3, 6, 2, 5, 4], [1.5, 9.5, 1.25, 7.5, 3.5]])
def test_splitting_has_the_variance_and_the_laplace_transform_of_lagnoux(factors):
    n, tree = 400, Tree(RUIN_CHANCES, factors)
    spec = f"splitting:levels=[1,2,3,4,5],factor={factors},particles={n}"
    values = ratios(RUIN, replications(RUIN, spec, 2500))
    assert_moments(values, (tree.variance() + tree.rounding_variance()) / n, within=0.05)
    assert_mean(np.exp(-3 * values), math.exp(n * tree.log_laplace(-3 / n)), within=0.03)


def check_fixed_effort(estimator, n):
    variance = math.prod(1 + (1 - p) / (n * p) for p in RUIN_CHANCES) - 1
    assert_moments(ratios(RUIN, replications(RUIN, estimator, 2500)), variance, within=0.06)


@pytest.mark.parametrize("name", ["ips", "smc"])
def test_fixed_effort_has_the_product_variance(name):
    check_fixed_effort(f"{name}:levels=[1,2,3,4,5],particles=200", 200)


@dataclasses.dataclass(frozen=True)
class Twin(rb.Estimator):
    """Fixed effort, with some particles wasted or the estimate scaled."""

    inner: rb.Estimator
    scale: float

    def run(self, model, rng):
        return rb.Estimate(self.scale * self.inner.run(model, rng).probability)


@pytest.mark.parametrize(("particles", "scale"), [(140, 1.0), (200, 1.06)])
def test_a_noisier_or_a_biased_twin_fails(particles, scale):
    inner = rb.load_estimator(f"ips:levels=[1,2,3,4,5],particles={particles}")
    with pytest.raises(AssertionError, match="measured"):
        check_fixed_effort(Twin(inner, scale), 200)


def test_default_smc_beats_the_variance_of_johansen_del_moral_and_doucet():
    results = rb.compare(f"gaussian-walk:threshold={10 * 15**0.5}", "smc", workers=1)
    assert results.summary["verdict"].to_list() == ["ok"]
    assert results.runs["log_estimate"].var() < 0.142
    assert results.runs["calls"].max() <= 6e6


def test_a_probability_near_1e_minus_400_keeps_its_bias_and_error():
    # With width 1 every second step is a fair coin, so p = 2^−1329 and each share is binomial.
    model, n, count = "trapped-walk:width=1,steps=2658", 4000, 20
    row = rb.compare(model, f"ips:particles={n}", replications=count, workers=1).summary.row(
        0, named=True
    )
    log_p, rel_error = -1329 * math.log(2), math.sqrt((1 + 1 / n) ** 1329 - 1)
    assert row["log_mean"] == pytest.approx(log_p, abs=4 * rel_error / math.sqrt(count))
    assert row["rel_bias"] == pytest.approx(math.expm1(row["log_mean"] - log_p))
    assert row["rel_bias_low"] < row["rel_bias"] < row["rel_bias_high"]
    assert rel_error / 3 < row["rel_error"] < 3 * rel_error
    assert row["verdict"] != "biased"
