"""Inputs stay accurate far into both tails."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import rarebench as rb
from rarebench._model.inputs.formulas import FORMULAS
from rarebench._model.inputs.laws import law_of

SCORES = np.array([-37, -20, -8.5, -5, -2.8, -2.1, -1.9, -0.3, 0.1, 1.5, 2.1, 5, 8.5, 20, 37])
SHAPES = {
    "lognorm": (0.7,),
    "loguniform": (0.5, 40),
    "weibull_min": (1.7,),
    "weibull_max": (2.3,),
    "invweibull": (3.1,),
    "genextreme": (-0.2,),
    "pareto": (2.5,),
    "lomax": (1.8,),
    "genpareto": (0.3,),
    "fisk": (3.0,),
}


def values(marginal, scores=SCORES):
    return rb.GaussianCopula([marginal]).from_normal(np.asarray(scores, float)[:, None])[:, 0]


def tails(scores):
    return special.ndtr(-np.abs(scores))


@pytest.mark.parametrize("family", FORMULAS)
def test_closed_forms_agree_with_scipy_in_the_body(family):
    law = getattr(stats, family)(*SHAPES.get(family, ()), loc=-3, scale=2.5)
    scores = np.linspace(-4, 4, 40)
    np.testing.assert_allclose(values(law, scores), law.ppf(special.ndtr(scores)), rtol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        stats.expon(scale=3),
        stats.lognorm(0.5),
        stats.gumbel_r(2, 3),
        stats.gumbel_l(),
        stats.weibull_min(2.5),
        stats.weibull_max(2.5),
        stats.lomax(3),
        stats.genpareto(0.0),
        stats.genextreme(0.0),
        stats.logistic(),
        stats.laplace(1, 2),
        stats.cauchy(),
        stats.halfnorm(),
        stats.rayleigh(),
        stats.gamma(3.5, scale=1e-12),
        stats.gamma(1e5),
        stats.chi2(3),
        stats.invgamma(4),
        stats.t(4, 10, 1e9),
        stats.gennorm(0.7),
        stats.dweibull(0.6),
        stats.laplace_asymmetric(2),
    ],
    ids=lambda law: law.dist.name,
)
def test_both_tails_hold_their_probability(law):
    x = values(law)
    with np.errstate(over="ignore"):
        found = np.where(SCORES < 0, law.cdf(x), law.sf(x))
    np.testing.assert_allclose(found, tails(SCORES), rtol=1e-6)


def test_levy_keeps_both_tails_until_it_overflows():
    scores = SCORES[:-1]
    root = np.sqrt(0.5 / values(stats.levy(), scores))
    found = np.where(scores < 0, special.erfc(root), special.erf(root))
    np.testing.assert_allclose(found, tails(scores), rtol=1e-10)


@pytest.mark.parametrize(
    ("law", "survival"),
    [
        (stats.moyal(), lambda x: mpmath.erf(mpmath.exp(-x / 2) / mpmath.sqrt(2))),
        (stats.mielke(2, 3), lambda x: -mpmath.expm1(-2 * mpmath.log1p(x**-3) / 3)),
        (
            stats.exponnorm(1.5),
            lambda x: mpmath.ncdf(-x) + mpmath.exp(1 / 4.5 - x / 1.5) * mpmath.ncdf(x - 1 / 1.5),
        ),
        (stats.pearson3(2.5), lambda x: mpmath.gammainc(0.64, 0.8 * (x + 0.8), regularized=True)),
    ],
    ids=["moyal", "mielke", "exponnorm", "pearson3"],
)
def test_upper_tails_that_scipy_loses(law, survival):
    scores = SCORES[SCORES > 0]
    found = [float(survival(mpmath.mpf(x))) for x in values(law, scores)]
    np.testing.assert_allclose(found, tails(scores), rtol=1e-6)


def test_a_law_given_by_its_density_alone():
    class Hump(stats.rv_continuous):
        def _pdf(self, x):
            return x * np.exp(-x)

    np.testing.assert_allclose(values(Hump(a=0)()), values(stats.gamma(2)), rtol=1e-6)


def test_bounded_laws_approach_an_end_at_zero():
    np.testing.assert_allclose(values(stats.uniform(-2, 2), [20]), -2 * tails(20))
    np.testing.assert_allclose(values(stats.uniform(0, 2), [-20]), 2 * tails(20))
    for law in (stats.beta(2, 0.5), stats.triang(0.2), stats.truncexpon(3)):
        x = values(law)
        assert (np.diff(x) >= 0).all()
        assert law.support()[0] < x[0] < x[-1] <= law.support()[1]
        np.testing.assert_allclose(law.cdf(x[:11]), special.ndtr(SCORES[:11]), rtol=1e-6)


def test_a_histogram_with_a_gap():
    law = stats.rv_histogram(([3, 0, 1, 5], [0, 1, 2, 4, 5]), density=False)
    scores = np.linspace(-5, 5, 201)
    np.testing.assert_allclose(law.cdf(values(law, scores)), special.ndtr(scores), atol=1e-7)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(3.5),
        stats.poisson(900, loc=-4),
        stats.binom(2000, 0.3),
        stats.nbinom(4, 0.2),
        stats.geom(1e-7),
        stats.bernoulli(1e-12),
        stats.randint(-5, 10**7),
    ],
    ids=lambda law: law.dist.name,
)
def test_discrete_laws_give_the_exact_quantile(law):
    k, low, tail = values(law), SCORES < 0, tails(SCORES)
    assert (law.cdf(k[low]) >= tail[low]).all()
    assert (law.cdf(k[low] - 1) < tail[low]).all()
    assert (law.sf(k[~low]) <= tail[~low]).all()
    assert (law.sf(k[~low] - 1) > tail[~low]).all()


def test_a_discrete_power_law_and_a_table_of_values():
    scores = np.array([3.0, 6.0, 12.0])
    k = values(stats.zipf(2.5), scores)
    np.testing.assert_allclose(
        special.zeta(2.5, k + 1) / special.zeta(2.5), tails(scores), rtol=0.03
    )
    table = stats.rv_discrete(values=([-1.5, 0.25, 7], [0.2, 0.8, 1e-30]))
    assert values(table, [-30, -0.8, 11, 12]).tolist() == [-1.5, 0.25, 0.25, 7]


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has no newer classes")
def test_the_newer_distribution_classes():
    np.testing.assert_allclose(values(stats.Normal(mu=2, sigma=3)), 2 + 3 * SCORES, rtol=1e-8)
    np.testing.assert_allclose(values(stats.exp(stats.Normal())), np.exp(SCORES), rtol=1e-7)
    assert (values(stats.Binomial(n=900, p=0.1)) == values(stats.binom(900, 0.1))).all()
    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=9, sigma=2)], weights=[0.9, 0.1])
    x = values(mixture)
    found = np.where(SCORES < 0, mixture.cdf(x), mixture.ccdf(x))
    np.testing.assert_allclose(found, tails(SCORES), rtol=1e-6)


def test_an_object_with_only_a_quantile_function():
    class Square:
        def ppf(self, q):
            return q**2

    np.testing.assert_allclose(values(Square()), special.ndtr(SCORES) ** 2)


def test_mixed_families_keep_their_columns():
    laws = [stats.lognorm(0.2), stats.norm(5, 2), stats.lognorm(0.9, 1), stats.gamma(2)]
    u = np.random.default_rng(1).standard_normal((50, 4))
    before = u.copy()
    wanted = np.column_stack([law.ppf(special.ndtr(u[:, j])) for j, law in enumerate(laws)])
    np.testing.assert_allclose(law_of(laws).from_normal(u), wanted, rtol=1e-8)
    assert (u == before).all()
    assert law_of(laws).sample(0, np.random.default_rng(1)).shape == (0, 4)


def test_a_copula_correlates_the_normal_scores_and_pickles():
    law = rb.GaussianCopula([stats.expon(), stats.gamma(3)], [[1, -0.6], [-0.6, 1]])
    x = pickle.loads(pickle.dumps(law)).sample(40_000, np.random.default_rng(2))
    scores = [special.ndtri(m.cdf(column)) for m, column in zip(law.marginals, x.T, strict=True)]
    assert np.corrcoef(scores)[0, 1] == pytest.approx(-0.6, abs=4 * 0.64 / 200)


@pytest.mark.parametrize(
    ("marginals", "correlation", "message"),
    [
        ([], None, "list of frozen"),
        (3, None, "input 0 is a int"),
        ([[stats.norm()]], None, "list of frozen"),
        ([stats.norm(), "norm"], None, "input 1"),
        ([stats.gamma], None, "give it its parameters"),
        ([stats.norm(0, -1)], None, "does not allow"),
        ([stats.norm([0, 1])], None, "arrays as parameters"),
        ([stats.multivariate_normal([0, 0])], None, "list of frozen"),
        ([stats.norm()] * 2, [[1, 2], [2, 1]], "positive definite"),
        ([stats.norm()] * 2, [[1, 0.1], [0.5, 1]], "symmetric"),
        ([stats.norm()] * 2, [[1, 0], [0]], "2 by 2"),
    ],
)
def test_unusable_inputs_are_refused(marginals, correlation, message):
    with pytest.raises(rb.InputError, match=message):
        rb.GaussianCopula(marginals, correlation)


def test_columns_mapped_together_equal_each_mapped_alone():
    marginals = [
        stats.bernoulli(0.1),
        stats.lognorm(0.3),
        stats.zipf(1.5, loc=2),
        4.0,
        stats.poisson(7),
        stats.lognorm(0.8, scale=3),
        stats.bernoulli(0.7),
        stats.gamma(2.5),
    ]
    u = 2 * np.random.default_rng(0).standard_normal((5000, len(marginals)))
    alone = [rb.GaussianCopula([m]).from_normal(u[:, [j]]) for j, m in enumerate(marginals)]
    together = rb.GaussianCopula(marginals).from_normal(np.asfortranarray(u))
    assert together == pytest.approx(np.hstack(alone), rel=1e-14)
    assert np.array_equal(together[:, 4], stats.poisson(7).ppf(special.ndtr(u[:, 4].clip(-8, 8))))
