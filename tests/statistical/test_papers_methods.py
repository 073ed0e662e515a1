"""Each method of the five papers against an exact value."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from support.moments import assert_mean, ratios, replications

WALK = "gaussian-walk:threshold=12"
KNAPSACK = "knapsack:items=12,capacity=6.5"
RUIN = "ruin:p=0.3,lower=2,upper=8"
SOFT = "trapped-walk-soft:steps=30"
FINAL = stats.norm(scale=math.sqrt(15))


@dataclasses.dataclass(frozen=True)
class BlackBox(rb.HorizonModel):
    """A walk that draws its own noise, from a random start."""

    steps = 3
    threshold = 6.0

    def initial(self, n, rng):
        return rng.normal(1, 1, (n, 1))

    def step(self, x, t, rng):
        return x + rng.normal(size=x.shape)

    def score(self, x):
        return x[:, 0]

    def exact(self):
        return stats.norm.sf(2.5)


def arrivals(p, lower, upper, steps):
    """The chance that the ±1 walk first reaches ``upper`` at each time 1 … steps."""
    mass, found = np.eye(lower + upper + 1)[lower], []
    for _ in range(steps):
        mass = p * np.roll(mass, 1) + (1 - p) * np.roll(mass, -1)
        found.append(mass[-1])
        mass[[0, -1]] = 0
    return np.array(found)


@dataclasses.dataclass(frozen=True)
class Hurried(rb.HittingModel):
    """A ruin problem with a time limit, which rules out most of the arrivals."""

    threshold, time_limit, noise = 8, 12, rb.Uniform(1)

    def initial(self, n, rng):
        return np.zeros((n, 1))

    def advance(self, x, t, z):
        return x + np.where(z < 0.35, 1, -1)

    def score(self, x):
        return x[:, 0]

    def killed(self, x, t):
        return x[:, 0] <= -1

    def exact(self):
        return arrivals(0.35, 1, 8, 12).sum()


@pytest.mark.parametrize(
    ("model", "estimator", "count"),
    [
        (WALK, "importance:shift=0.6,particles=500", 50),
        (WALK, "ips:potential=likelihood,shift=0.5,particles=4000", 200),
        (WALK, "smc:schedule=linear,ess=0.5,resampler=stratified,particles=200", 100),
        (WALK, "smc:ess=0,particles=200", 100),
        (WALK, "smc:waste_free=true,particles=1000", 100),
        (WALK, "smc:move=block,particles=200", 100),
        (WALK, "smc:backward=grid,grid=[0.1,2],temperatures=8,alpha=2,moves=1,particles=200", 60),
        (KNAPSACK, "smc:backward=flip,temperatures=30,alpha=1,moves=0,particles=500", 100),
        ("knapsack:items=4,capacity=3", "splitting:levels=[-6,-4],factor=[1.5,2.5]", 50),
        (KNAPSACK, "ams:kill=10,particles=100,moves=5,step=0.7", 200),
        (RUIN, "ips:potential=likelihood,particles=200", 30),
        (RUIN, "smc:levels=[1,2,3,4,5,6,7],moves=2,particles=500", 100),
        (SOFT, "ips:resampler=killing,particles=100", 200),
        ("trapped-walk:width=1,steps=8", "ips:particles=3", 1500),
        (BlackBox(), "smc:move=path,temperatures=5,alpha=3,moves=2,particles=300", 60),
        (Hurried(), "ips:particles=1000", 60),
        (Hurried(), "splitting:particles=2000", 60),
    ],
    ids=str,
)
def test_unbiased_methods(model, estimator, count):
    assert_mean(ratios(model, replications(model, estimator, count, budget=1e4)), 1, within=0.06)


@pytest.mark.parametrize(
    ("model", "estimator"),
    [
        (WALK, "smc:schedule=adaptive,particles=2000"),
        ("linear:dim=300,threshold=3", "subset:particles=1000"),
    ],
)
def test_adaptive_methods_with_enough_particles(model, estimator):
    assert_mean(ratios(model, replications(model, estimator, 40)), 1, within=0.06)


def test_path_sampling_converges_to_the_product_as_the_schedule_gets_finer():
    def gap(temperatures):
        spec = f"smc:estimate=path,temperatures={temperatures},alpha=2,moves=1,particles=500"
        runs = replications(WALK, spec, 10)
        return np.mean([run.log_probability - run.diagnostics["log_product"] for run in runs])

    assert abs(gap(3)) > 0.2
    assert abs(gap(60)) < 0.02


def test_path_sampling_chooses_a_schedule_that_is_fine_enough():
    runs = replications(WALK, "smc:estimate=path,particles=200", 30)
    assert ratios(WALK, runs).mean() == pytest.approx(1, abs=0.1)


def test_a_users_potential_does_what_the_built_in_one_does():
    built_in = rb.load_estimator("ips:strength=0.8,particles=500")
    own = type(built_in)(particles=500, potential=lambda x, y, t: 0.8 * (y - x)[:, 0])
    first, second = (ratios(WALK, replications(WALK, each, 5)) for each in (built_in, own))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("estimator", "thresholds"),
    [
        ("ips:strength=0.8,particles=2000,keep=states", [8, 12, 16]),
        ("smc:particles=500,keep=scores", [-3, 0, 4, 8, 12, 14]),
    ],
)
def test_one_run_gives_a_tail_curve(estimator, thresholds):
    tails = [run.sample.tail(thresholds) for run in replications(WALK, estimator, 50)]
    assert_mean(tails, FINAL.sf(thresholds), within=0.05)


def test_the_last_particle_gives_extreme_quantiles():
    n, spec = 100, "ams:kill=1,particles=100,moves=20,step=0.4,keep=scores"
    runs = replications("linear:dim=2,threshold=5.2", spec, 60)
    depths = -stats.norm.logsf([run.sample.quantile(1e-5) for run in runs])
    # The level of the m-th kill lies at the depth Gamma(m) / n.
    assert_mean(depths, math.ceil(math.log(1e-5) / math.log1p(-1 / n)) / n, within=0.01)


def joint_means(runs, function):
    """Unbiased estimates of E[function(path); event], by (2.15) of Del Moral and Garnier."""
    return [run.probability * run.sample.expectation(function) for run in runs]


@pytest.mark.parametrize("estimator", ["ips", "ips:potential=state", "ips:levels=[4,8]", "smc"])
def test_paths_given_the_event_rise_in_a_line(estimator):
    times = np.array([1, 7, 15])
    kept = dataclasses.replace(rb.load_estimator(estimator), particles=2000, keep="paths")
    found = joint_means(replications(WALK, kept, 60), lambda paths: paths[:, times, 0])
    assert_mean(found, times * FINAL.pdf(12), within=0.15)


def test_excursions_are_whole_paths_of_the_right_length():
    runs = replications(RUIN, "ips:particles=1000,keep=paths", 50)
    found = joint_means(runs, lambda paths: np.isfinite(paths[:, 1:, 0]).sum(axis=1))
    assert_mean(found, arrivals(0.3, 2, 8, 500) @ np.arange(1, 501), within=0.04)
    for padded in runs[0].sample.draw_paths(20, np.random.default_rng(0))[:, :, 0]:
        path = padded[np.isfinite(padded)]
        assert (path[0], path[-1]) == (0, 8)
        assert set(np.abs(np.diff(path))) == {1}
        assert -2 < path.min() <= path[:-1].max() < 8


def test_the_genealogy_of_survivors_keeps_away_from_the_walls():
    kernel = np.linalg.matrix_power((np.eye(7, k=1) + np.eye(7, k=-1)) / 2, 15)
    runs = replications("trapped-walk:steps=30", "ips:particles=500,keep=paths", 50)
    found = joint_means(runs, lambda paths: paths[:, 15, 0] ** 2)
    assert_mean(found, kernel[3] * np.arange(-3, 4) ** 2 @ kernel.sum(axis=1), within=0.03)


@pytest.mark.parametrize("name", ["trapped-walk", "trapped-walk-soft"])
def test_the_lyapunov_exponent(name):
    runs = replications(f"{name}:steps=201", "ips:resampler=killing,particles=2000", 20)
    found = [run.diagnostics["lyapunov"] for run in runs]
    assert_mean(found, rb.load_model(name).lyapunov(), within=0.01)


@pytest.mark.parametrize("drop", [1, 2])
def test_dropping_paths_has_the_bias_that_it_should(drop):
    # From level i a path now dies at i − drop − 1, unless −1 comes first.
    odds, depths = 7 / 3, [min(i, drop) + 1 for i in range(6)]
    kept = math.prod((odds**depth - 1) / (odds ** (depth + 1) - 1) for depth in depths)
    spec = f"splitting:levels=[1,2,3,4,5],factor=2.3,drop={drop},particles=5000"
    runs = replications("ruin:p=0.3,upper=6", spec, 50)
    assert_mean([run.probability for run in runs], kept, within=0.02)
    assert "iased" in rb.load_estimator(spec).caveat()
