"""The built-in models' exact values, references and parameters."""

import itertools
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench_builtin.models import MODELS
from rarebench_builtin.suites import SUITES
from support.catalogue_figures import DYNAMIC, STATIC, dimension, physical, probes

load = rb.load_model


def known(model):
    exact = model.exact()
    return model.reference.probability if exact is None else exact


def relative(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_loads_pickles_and_describes_itself(name):
    model = load(name)
    assert pickle.loads(pickle.dumps(model)) == model
    summary = type(model).__doc__.splitlines()[0]
    assert summary.endswith(".")
    assert name == "pulse" or 0 < known(model) < 1


def test_listing_and_making_the_models_leaves_scipy_unloaded():
    code = (
        "import sys, rarebench_builtin.suites, rarebench_builtin.models as m;"
        "[model() for model in m.MODELS.values() if isinstance(model, type)];"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_suites_hold_every_problem_and_only_models_with_a_known_probability():
    assert sorted(SUITES["catalogue"].models) == sorted([*STATIC, *DYNAMIC, "levy-sum"])
    parts = [SUITES[name].models for name in ("reliability", "queues", "diffusions")]
    assert sorted(itertools.chain(*parts)) == sorted([*STATIC, *DYNAMIC])
    assert all(known(load(spec)) > 0 for suite in SUITES.values() for spec in suite.models)


@pytest.mark.parametrize("name", DYNAMIC)
def test_dynamic_problems(name):
    assert known(load(name)) == relative(DYNAMIC[name], 1e-9)


@pytest.mark.parametrize("name", STATIC)
def test_static_problems(name):
    model, (probability, g) = load(name), STATIC[name]
    assert known(model) == relative(probability, 1e-9)
    assert -model.score(physical(model, probes(dimension(model)))) == pytest.approx(g, rel=1e-6)


@pytest.mark.parametrize("name", [*STATIC, "levy-sum"])
def test_scores_are_numbers_far_into_the_tails(name):
    """Ten standard deviations down, several inputs are exactly 0. A warning fails the test."""
    model = load(name)
    dim = dimension(model)
    u = np.random.default_rng(0).choice([-25.0, -10, 0, 10, 25], (500, dim))
    x = np.vstack([physical(model, u), np.zeros(dim), np.eye(dim)])
    assert np.isfinite(model.score(x)).all()


@pytest.mark.parametrize(
    "spec",
    [
        "rp8:threshold=1",
        "bichannel:beta=5",
        "bichannel-beta10:dt=0.01",
        "bichannel:rho=0.1",
        "bichannel:x0=[-0.8,0]",
        "pmd:sections=16",
        "pmd:threshold=6.9",
        "pmd:delay=0.6",
        "pmd:start=0.5",
        "pulse",
    ],
)
def test_a_stored_reference_holds_only_for_its_own_parameters(spec):
    assert load(spec).reference is None
    assert load(spec).exact() is None


def test_the_guide_does_not_change_the_probability():
    assert known(load("bichannel-beta10:guide=to-b")) == known(load("bichannel:beta=10"))
    assert load("tandem-total-n50:guide=score").exact() == load("tandem-total:level=50").exact()


@pytest.mark.parametrize(
    ("spec", "probability", "rel"),
    [
        ("gaussian-walk", math.exp(-15.9285), 1e-4),
        ("gaussian-walk:threshold=30", math.exp(-32.9821), 1e-4),
        ("ruin", 2.549308e-10, 1e-6),
        ("ruin:p=0.2", 7.152559e-7, 1e-6),
        ("ruin:p=0.5,lower=3,upper=9", 0.25, 1e-12),
        ("mm1c", 1 / (2**25 - 1), 1e-12),
        ("mm1c:lam=3,mu=1,capacity=4", 27 / 40, 1e-12),
        ("pmd", 5.571e-9, 1e-12),
        ("pmd:threshold=5", 2.799e-4, 1e-12),
        ("pmd:start=1,threshold=8", 1.070e-10, 1e-12),
        ("pmd:threshold=7.6", 0, 0),
        ("pmd:start=9,threshold=1", 1, 0),
        ("pmd-white-noise", stats.maxwell.sf(7, scale=math.sqrt(1.25)), 1e-10),
        ("pmd-white-noise:start=2,threshold=9", stats.ncx2.sf(81 / 1.25, 3, 4 / 1.25), 1e-8),
        ("pmd-white-noise:start=9,threshold=8", stats.ncx2.sf(64 / 1.25, 3, 81 / 1.25), 1e-8),
        ("pmd-white-noise:threshold=-1", 1, 0),
        ("levy-sum:terms=3,threshold=1e9", stats.levy.sf(1e9, scale=9), 1e-10),
    ],
)
def test_known_values(spec, probability, rel):
    assert known(load(spec)) == relative(probability, rel)


@pytest.mark.parametrize(
    ("items", "capacity", "solutions"),
    [(20, 2, 3), (20, 10, 43), (20, 10.5, 43), (20, 75, 145414), (4, 3, 5), (5, 0, 1), (5, 99, 32)],
)
def test_knapsack_counts(items, capacity, solutions):
    model = load(f"knapsack:items={items},capacity={capacity}")
    assert model.solutions() == solutions
    assert model.count(model.exact()) == solutions
    assert model.log_exact() == pytest.approx(math.log(solutions / 2**items))


def test_a_knapsack_below_the_range_of_a_float():
    assert load("knapsack:items=5000").log_exact() == relative(
        math.log(43) - 5000 * math.log(2), 1e-14
    )


@pytest.mark.parametrize(
    ("steps", "width", "softness"),
    [(1, 3, 0), (4, 3, 0), (9, 1, 0), (51, 5, 0.1), (60, 70, 0.02), (30, 200, 3), (7, 2, 20)],
)
def test_the_trapped_walk_against_its_recursion(steps, width, softness):
    survival = np.exp(-softness * np.arange(-width, width + 1) ** 2)
    alive = np.zeros(2 * width + 1)
    alive[width] = 1
    for _ in range(steps):
        alive = np.convolve(alive, [0.5, 0, 0.5], "same") * survival
    model = load(f"trapped-walk:steps={steps},width={width},softness={softness}")
    assert model.exact() == relative(alive.sum(), 1e-9)


def test_the_trapped_walk_near_1e_minus_400_against_a_count_of_its_paths():
    paths = [0, 0, 0, 1, 0, 0, 0]
    for _ in range(11_641):
        paths = [a + b for a, b in zip([0, *paths[:-1]], [*paths[1:], 0], strict=True)]
    exact = Fraction(sum(paths), 2**11_641)
    log_exact = math.log(exact.numerator) - math.log(exact.denominator)
    assert log_exact < -400 * math.log(10)
    assert load("trapped-walk:steps=11641").log_exact() == pytest.approx(log_exact, abs=1e-9)


def test_lyapunov_exponents():
    assert load("trapped-walk:width=5").lyapunov() == relative(
        -math.log(math.cos(math.pi / 12)), 1e-12
    )
    soft = load("trapped-walk-soft:steps=1e18")
    assert -soft.log_exact() / 1e18 == relative(soft.lyapunov(), 1e-12)
    # The harmonic oscillator's ground state.
    assert load("trapped-walk:width=900,softness=1e-4").lyapunov() == relative(5e-5**0.5, 0.01)


def test_small_steps_approach_the_formulas_of_continuous_time():
    """Checks at the steps only act like barriers moved out by 0.5826 standard deviations."""
    shift = -float(mpmath.zeta(0.5)) / math.sqrt(2 * math.pi)
    gap = shift * math.sqrt(2e-4 / 60)
    drifted = math.expm1(60 * (0.9 + gap)) / math.expm1(60 * (1.8 + 2 * gap))
    assert load("drifted-bm:beta=60,dt=1e-4,b=1.9").exact() == relative(drifted, 1e-3)
    inner, outer = 0.2 - shift * 0.002, 1.25 + shift * 0.002
    ball = (1 - outer**-3) / (inner**-3 - outer**-3)
    assert load("shrinking-ball:dim=5,scale=0.002").exact() == relative(ball, 1e-3)


def test_the_chances_of_the_two_exits_add_to_one():
    up = load("drifted-bm:mu=0.7,x0=0.3,a=-1,b=2,dt=0.2").exact()
    down = load("drifted-bm:mu=-0.7,x0=-0.3,a=-2,b=1,dt=0.2").exact()
    assert up + down == pytest.approx(1, abs=1e-11)


def test_a_drifted_motion_below_the_range_of_a_float():
    near, far = (load(f"drifted-bm:beta=100,dt=0.01,b={b}").log_exact() for b in (10, 11))
    assert near < -800
    assert far - near == pytest.approx(-100, abs=1e-6)


@pytest.mark.parametrize(
    "spec",
    [
        "drifted-bm:dt=1e-12",
        "drifted-bm:mu=1e300",
        "drifted-bm:a=-1e308,b=1e308",
        "shrinking-ball:scale=1e-9",
        "shrinking-ball:dim=5000",
        "knapsack:items=100000,capacity=1e9",
        "trapped-walk:width=1e9,steps=1e9",
        "tandem-total:level=1000",
        "tandem-total:level=60,lam=1e-7",
        "tandem-q2:level=1000",
        "tandem-q2:lam=5",
    ],
)
def test_an_exact_value_out_of_reach_is_none(spec):
    model = load(spec)
    assert model.exact() is None
    assert model.log_exact() is None


@pytest.mark.parametrize(
    ("spec", "culprit"),
    [
        ("drifted-bm:a=5", "a must be below b"),
        ("drifted-bm:dt=0", "dt"),
        ("drifted-bm:dt=1e300,beta=1e-300", "dt"),
        ("bichannel:guide=best", "committor"),
        ("bichannel:rho=1", "rho"),
        ("bichannel:x0=[1]", "x0"),
        ("tandem-total:level=1", "level"),
        ("tandem-total-n25:mu1=0", "mu1"),
        ("tandem-finite:guide=harmonic", "large-deviation"),
        ("pmd:start=-1", "start"),
        ("pmd:sections=0", "sections"),
        ("knapsack:capacity=-1", "capacity"),
        ("mm1c:capacity=1", "capacity"),
        ("trapped-walk:softness=-1", "softness"),
        ("shrinking-ball:start=2", "start"),
        ("pulse:points=16", "points"),
        ("levy-sum:threshold=0", "threshold"),
        ("rp8:threshold=inf", "threshold"),
    ],
)
def test_senseless_parameters_are_refused(spec, culprit):
    with pytest.raises(rb.InputError, match=culprit):
        load(spec)
