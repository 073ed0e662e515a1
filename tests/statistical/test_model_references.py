"""The built-in models' probabilities against plain simulations that use no estimator."""

import math

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from support.catalogue_figures import STATIC, dimension, physical


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def assert_agrees(model, values, precision=0.1):
    """The mean is within four standard errors of the truth, and those are small enough to tell."""
    truth, spread = model.exact(), 0.0
    if truth is None:
        truth, spread = model.reference.probability, model.reference.std_error
    error = math.hypot(stats.sem(values), spread, 1e-12 * truth)
    assert error < precision * truth
    assert abs(np.mean(values) - truth) < 4 * error


def hitting_weights(model, n, rng, twisted=False):
    """Each path's likelihood ratio if it arrives, else 0."""
    x, log_ratio, weights, t = model.initial(n, rng), np.zeros(n), [], 0
    while len(x):
        x, change = model.twist(x, t, rng) if twisted else (model.step(x, t, rng), 0)
        t, log_ratio = t + 1, log_ratio + change
        arrived = model.score(x) >= model.threshold
        ended = arrived | model.killed(x, t)
        weights.append((np.exp(log_ratio) * arrived)[ended])
        x, log_ratio = x[~ended], log_ratio[~ended]
    return np.concatenate(weights)


def by_levels(model, levels, n, rng):
    """Fixed-effort splitting on the model's importance function."""
    x, estimate = model.initial(n, rng), 1.0
    for level in (*levels, math.inf):
        passed = []
        while len(x):
            arrived = model.score(x) >= model.threshold
            alive = arrived | ~model.killed(x, 1)
            over = arrived | (alive & (model.importance(x, 1) >= level))
            passed.append(x[over])
            x = model.step(x[alive & ~over], 1, rng)
        x = np.concatenate(passed)
        estimate *= len(x) / n
        x = x[rng.integers(len(x), size=n)]
    return estimate


def by_selection(model, strength, n, rng):
    """A particle system that selects on the increments of the score."""
    x, estimate = model.initial(n, rng), 1.0
    start = last = model.score(x)
    for t in range(model.steps):
        x = model.step(x, t, rng)
        score = model.score(x)
        weights = np.exp(strength * (score - last))
        estimate *= weights.mean()
        chosen = np.repeat(np.arange(n), rng.multinomial(n, weights / weights.sum()))
        x, last = x[chosen], score[chosen]
    return estimate * np.mean((last >= model.threshold) * np.exp(strength * (start - last)))


@pytest.mark.parametrize("name", [n for n in STATIC if n not in ("rp107", "watermark-double-cone")])
def test_static_problems(name, rng):
    model = rb.load_model(name)
    dim = dimension(model)
    # Importance sampling from a wider normal law; rp63 fails near the origin, so a narrower one.
    scale = 0.85 if name == "rp63" else 1 + 2.5 / dim
    u = scale * rng.standard_normal(({"rp63": 120_000, "rp77": 1_500_000}.get(name, 200_000), dim))
    weights = scale**dim * np.exp(-0.5 * (1 - scale**-2) * np.einsum("ij,ij->i", u, u))
    assert_agrees(model, weights * (model.score(physical(model, u)) >= 0))


def test_the_linear_problem_and_the_cone_by_sampling_towards_them(rng):
    u = rng.standard_normal((50_000, 10)) + 5 / math.sqrt(10)
    model = rb.load_model("rp107")
    assert_agrees(model, (model.score(u) >= 0) * np.exp(12.5 - u.sum(axis=1) * 5 / math.sqrt(10)))
    scales = np.array([4.2, *[0.3] * 19])
    u = rng.standard_normal((50_000, 20)) * scales
    weights = scales.prod() * np.exp(-0.5 * u**2 @ (1 - scales**-2))
    model = rb.load_model("watermark-double-cone")
    assert_agrees(model, (model.score(u) >= 0) * weights)


@pytest.mark.parametrize("spec", ["levy-sum:terms=4,threshold=5000", "knapsack:capacity=60"])
def test_static_families(spec, rng):
    model = rb.load_model(spec)
    assert_agrees(model, model.score(model.sample(100_000, rng)) >= model.threshold, 0.02)


@pytest.mark.parametrize(
    "spec",
    [
        "drifted-bm:mu=0.5,beta=2,dt=0.3,x0=-0.5,a=-1,b=1.5",
        "drifted-bm:dt=0.5,x0=0,b=2",
        "tandem-finite:c=3",
        "tandem-finite:lam=4,mu1=1,mu2=2,c=4",
        "tandem-q2:level=4",
        "tandem-q2:lam=2,mu1=2.5,mu2=5,level=4",
        "tandem-total:lam=1,mu1=2,mu2=3,level=5",
        "mm1c:capacity=4",
        "shrinking-ball:dim=1,scale=0.3",
        "shrinking-ball:dim=2,scale=0.2",
        "shrinking-ball:dim=5,radius=0.5,start=0.8,scale=0.1",
    ],
)
def test_hitting_families(spec, rng):
    model = rb.load_model(spec)
    assert_agrees(model, hitting_weights(model, 150_000, rng), 0.03)


@pytest.mark.parametrize("spec", ["ruin", "ruin:p=0.3,lower=3", "ruin:p=0.7", "mm1c"])
def test_twists(spec, rng):
    model = rb.load_model(spec)
    assert_agrees(model, hitting_weights(model, 20_000, rng, twisted=True), 0.01)


@pytest.mark.parametrize(
    ("spec", "levels", "n"),
    [
        ("bichannel", np.linspace(-9, -1.5, 6), 2000),
        ("shrinking-ball", -np.geomspace(0.9, 0.22, 9), 2000),
        ("drifted-bm-beta24", np.linspace(1.05, 1.85, 17), 20_000),
    ],
)
def test_rare_hitting_problems(spec, levels, n, rng):
    model = rb.load_model(spec)
    assert_agrees(model, [by_levels(model, levels, n, rng) for _ in range(12)])


@pytest.mark.parametrize("spec", ["pmd:threshold=5", "pmd:start=1", "pmd-white-noise:start=1"])
def test_fibres(spec, rng):
    model = rb.load_model(spec)
    assert_agrees(model, [by_selection(model, 3, 20_000, rng) for _ in range(12)])


@pytest.mark.parametrize("name", ["trapped-walk", "trapped-walk-soft"])
def test_trapped_walks(name, rng):
    model = rb.load_model(f"{name}:steps=25")
    x, weights = model.initial(50_000, rng), 1
    for t in range(25):
        x = model.step(x, t, rng)
        weights = weights * model.survival(x, t + 1)
    assert_agrees(model, weights, 0.02)


def test_a_linear_pulse_spreads_by_a_quarter_of_the_squared_delay_a_section(rng):
    model = rb.load_model("pulse:kerr=0,dispersion=0,delay=0.8")
    x = model.initial(1000, rng)
    for t in range(6):
        x = model.step(x, np.full(1000, t), rng)
    spread = model.score(x) ** 2 - math.pi**2 / 12
    assert abs(spread.mean() - 6 * 0.16) < 4 * stats.sem(spread)


def test_agreement_fails_for_a_model_that_is_slightly_off(rng):
    weights = hitting_weights(rb.load_model("ruin:p=0.101"), 20_000, rng, twisted=True)
    with pytest.raises(AssertionError):
        assert_agrees(rb.load_model("ruin"), weights)
