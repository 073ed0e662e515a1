"""Unusual laws keep all their mass, or say what is wrong."""

import math

import numpy as np
import pytest
from scipy import special, stats

import rarebench as rb
from rarebench._model.inputs.laws import input_names, law_of
from rarebench._model.inputs.quantiles import Tabulated

Q = stats.norm.sf


def values(law, scores):
    return law_of([law]).from_normal(np.asarray(scores, dtype=float)[:, None])[:, 0]


def chance_of_reaching(law, level):
    low, high = -37.0, 37.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if values(law, [middle])[0] >= level else (middle, high)
    return Q(high)


def custom(base, a, **methods):
    def bound(f):
        return lambda self, x: f(x)

    members = {f"_{name}": bound(f) for name, f in methods.items()}
    return type("Custom", (base,), members)(a=a)


def discrete(**methods):
    return custom(stats.rv_discrete, 0, **methods)


def continuous(a=-np.inf, **methods):
    return custom(stats.rv_continuous, a, **methods)


def halving(gap):
    return discrete(pmf=lambda k: np.where(k % gap == 0, 0.5 ** (k / gap + 1), 0))


def far_atom(place, mass):
    return discrete(pmf=lambda k: (k == 0) * (1 - mass) + (k == place) * mass)


def two_normals(name, weight=5e-8, place=1000):
    f = getattr(stats.norm, name)
    return lambda x: (1 - weight) * f(x) + weight * f(x - place)


ATOM = {
    "cdf": lambda x: 1 - 0.1 * np.exp(-x),
    "sf": lambda x: 0.1 * np.exp(-x),
    "ppf": lambda q: np.maximum(np.log(0.1 / (1 - q)), 0),
    "isf": lambda q: np.maximum(np.log(0.1 / q), 0),
}
DATA = np.array([0.3, 0.9, 1.0, 1.7, 2.0, 4.5, 900.0])
KDE = stats.gaussian_kde(DATA, 0.001, weights=[1, 1, 2, 1, 1, 1, 1e-9])
LAWS = {
    "gaps": (lambda: halving(10), 200, 2.0**-20),
    "wide gaps": (lambda: halving(3000)(loc=5), 60_005, 2.0**-20),
    "far atom": (lambda: far_atom(1_000_000, 1e-11), 7, 1e-11),
    "far density": (lambda: continuous(pdf=two_normals("pdf")), 7, 5e-8 + Q(7)),
    "farther density": (lambda: continuous(pdf=two_normals("pdf", place=1e5)), 7, 5e-8 + Q(7)),
    "light density": (lambda: continuous(pdf=two_normals("pdf", 1e-13, 3e4)), 9, 1e-13),
    "written with math": (lambda: continuous(0, pdf=lambda x: math.exp(-x)), 20, math.exp(-20)),
    "written with if": (
        lambda: discrete(pmf=lambda k: 0 if k % 2 else 0.5 ** (k / 2 + 1)),
        40,
        2**-20,
    ),
    "far tails": (
        lambda: continuous(**{n: two_normals(n, 1e-20, 1e9) for n in ("pdf", "cdf", "sf")}),
        1e9 + 3,
        1e-20 * Q(3),
    ),
    "small density": (lambda: continuous(pdf=stats.norm(0, 1e-9).pdf), 5e-9, Q(5)),
    "distant density": (lambda: continuous(pdf=stats.norm(2e5, 30).pdf), 2e5 + 150, Q(5)),
    "atom": (lambda: continuous(0, **ATOM), 12, 0.1 * math.exp(-12)),
    "atom by tails": (lambda: continuous(0, cdf=ATOM["cdf"], sf=ATOM["sf"]), 90, 0.1 / math.e**90),
    "atom by cdf": (lambda: continuous(0, cdf=ATOM["cdf"]), 12, 0.1 * math.exp(-12)),
    "atom beside a density": (lambda: continuous(0, pdf=ATOM["sf"], **ATOM), 1e-300, 0.1),
    "inner atom": (
        lambda: continuous(cdf=lambda x: 0.7 * special.ndtr(x) + 0.3 * (x >= 2)),
        2,
        0.3 + 0.7 * Q(2),
    ),
    "kde": (lambda: KDE, 9, KDE.weights @ Q((9 - DATA) / math.sqrt(KDE.covariance[0, 0]))),
    "histogram": (
        lambda: stats.rv_histogram(([1, 0, 1e-12], [0, 1, 1e6, 1e6 + 1]), density=False),
        2,
        1e-12,
    ),
}
if hasattr(stats, "Mixture"):
    PARTS = [stats.Normal(), stats.Normal(mu=1000, sigma=1)]
    LAWS["mixture"] = (lambda: stats.Mixture(PARTS, weights=[1 - 5e-8, 5e-8]), 7, 5e-8 + Q(7))


@pytest.mark.parametrize("name", LAWS)
def test_no_mass_is_lost(name):
    make, level, wanted = LAWS[name]
    law = make()
    assert chance_of_reaching(law, level) == pytest.approx(wanted, rel=2e-4, abs=0)
    x = values(law, np.linspace(-37, 37, 999))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= -1e-9 * abs(x[1:])).all()


def test_an_atom_is_exact():
    assert values(continuous(0, cdf=ATOM["cdf"]), [-30, 0, 1.28]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (continuous(0, pdf=lambda x: 0.8 * np.exp(-x)), "integrates to 0.8,"),
        (continuous(0, pdf=lambda x: 0.3 * np.exp(-x)), "integrates to 0.3,"),
        (continuous(pdf=lambda x: np.exp(-(x**2) / 2)), "integrates to 2.5066"),
        (continuous(0, cdf=lambda x: -0.8 * np.expm1(-x)), "rises by 0.8,"),
        (discrete(pmf=lambda k: 0.4 * 0.5**k), "add up to 0.8,"),
    ],
    ids=range(5),
)
def test_a_wrong_total_is_given(law, message):
    with pytest.raises(rb.InputError, match=f"input 1 .*{message}"):
        law_of([stats.norm(), law])


def test_a_law_that_raises_is_named():
    with pytest.raises(rb.InputError, match="input 0 cannot be used: KeyError"):
        law_of([continuous(0, pdf=lambda x: {}["rate"])])


def test_mass_that_cannot_be_found_is_mentioned():
    with pytest.warns(UserWarning, match="mass of 5e-08"):
        law_of([continuous(pdf=two_normals("pdf", place=1e13))])


def test_public_tails_serve_if_scipy_drops_its_private_ones(monkeypatch):
    law = Tabulated(halving(10))
    assert not law._gives("cdf")
    monkeypatch.delattr(stats.rv_discrete, "_cdf")
    monkeypatch.delattr(stats.rv_discrete.__base__, "_cdf", raising=False)
    assert law._gives("cdf")


def test_parameters_are_read_by_position_and_by_name():
    laws = [stats.gamma(2, 1, 3), stats.gamma(scale=3, a=2, loc=1), stats.gamma(2, 1, scale=3)]
    for law in laws:
        np.testing.assert_allclose(values(law, [0.4]), laws[0].ppf(special.ndtr(0.4)))


@pytest.mark.parametrize(
    "fixed", [8, 8.0, np.float32(8), stats.norm(8, 0), stats.lognorm(0, 1, 7), stats.uniform(8, 0)]
)
def test_a_fixed_input_is_a_constant(fixed):
    x = law_of([stats.norm(), fixed]).from_normal(np.array([[1.0, -30], [2, 30]]))
    assert x.tolist() == [[1, 8], [2, 8]]


def test_a_singular_correlation_ties_inputs_and_an_indefinite_one_is_refused():
    matrix = np.array([[1, -1, 0.5], [-1, 1, -0.5], [0.5, -0.5, 1]])
    factor = rb.GaussianCopula([stats.norm()] * 3, matrix=matrix).from_normal(np.eye(3))
    np.testing.assert_allclose(factor.T @ factor, matrix, atol=1e-14)
    np.testing.assert_allclose(factor[:, 0], -factor[:, 1], atol=1e-14)
    with pytest.raises(rb.InputError, match=r"least eigenvalue -0\.8,"):
        rb.GaussianCopula([stats.norm()] * 3, 1.9 * np.eye(3) - 0.9)


@pytest.mark.parametrize("wanted", [-0.3, 0.0, 0.7])
def test_pearson_and_spearman_match_their_closed_forms(wanted):
    laws, matrix = [stats.lognorm(0.5), stats.lognorm(1.0, 3, 2)], [[1, wanted], [wanted, 1]]
    nataf = math.log1p(wanted * math.sqrt(math.expm1(0.25) * math.expm1(1))) / 0.5
    for kind, scores in [("pearson", nataf), ("spearman", 2 * math.sin(math.pi * wanted / 6))]:
        found = rb.GaussianCopula(laws, matrix, kind).correlation[0, 1]
        assert found == pytest.approx(scores, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "measure"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)]
)
def test_correlations_hold_with_ties(kind, measure):
    laws = [stats.poisson(0.7), 3.0, stats.bernoulli(0.2)]
    law = rb.GaussianCopula(laws, [[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]], kind=kind)
    x = law.sample(100_000, np.random.default_rng(0))
    assert measure(x[:, 0], x[:, 2])[0] == pytest.approx(0.6, abs=4 / math.sqrt(len(x)))


@pytest.mark.parametrize(
    ("law", "kind", "message"),
    [
        (stats.lognorm(1), "pearson", r"allow from -0\.368 to 1"),
        (stats.cauchy(), "pearson", "no finite variance"),
        (2.0, "spearman", "constant"),
        (stats.norm(), "kendall", "spearman"),
    ],
)
def test_an_impossible_correlation_is_refused(law, kind, message):
    with pytest.raises(rb.InputError, match=message):
        rb.GaussianCopula([law, law], [[1, -0.5], [-0.5, 1]], kind)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda S, R: R - S, True),
        (lambda *, R, S, gain=1: gain * (R - S), True),
        (lambda **v: v["R"] - v["S"], True),
        (lambda x: x[..., 0] - x[..., 1], True),
        (lambda R, S: R - S, False),
    ],
)
def test_a_function_of_named_inputs(function, named, vectorized):
    laws = {"R": stats.norm(9), "S": stats.norm()}
    model = rb.from_function(function, laws if named else [*laws.values()], vectorized=vectorized)
    assert model.score(np.array([[9.0, 2], [1, 5], [3, 3]])).tolist() == [7, -4, 0]
    assert input_names(model.inputs) == ("R", "S")


def test_a_misspelt_name_is_refused():
    with pytest.raises(rb.InputError, match="takes 'r', which is not among the inputs: R, S"):
        rb.from_function(lambda r, S: r - S, {"R": stats.norm(), "S": stats.norm()})


def test_an_estimate_explains_inputs_that_are_tied_or_fixed():
    laws = {"a": stats.norm(), "b": stats.norm(), "c": 2.0}
    tied = rb.GaussianCopula(laws, [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    answer = rb.estimate(rb.from_function(lambda a, b, c: a + b + c, tied, 12), 0.1, max_calls=300)
    assert abs(answer.probability / Q(5) - 1) < 4 * answer.rel_error < 0.5
    assert answer.influence == pytest.approx({"a": 0.5, "b": 0.5, "c": 0}, abs=0.05)
