"""The weighted ensemble takes rare draws without bias, and ``learnt`` finds ln h."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import rarebench as rb
from rarebench._estimator.replicate import fit, tune
from support import lopsided
from support.moments import assert_mean, ratios, replications


@dataclass(frozen=True)
class AllAtOnce(rb.HorizonModel):
    """Three rare draws of one step, two of them in the middle of the unit interval."""

    steps, threshold = 1, 3

    def initial(self, n, rng):
        return np.zeros((n, 1))

    def step(self, x, t, rng):
        picks = rng.choice(3, (2, len(x)), p=[0.3, 1e-5, 0.7 - 1e-5])
        count = (picks == 1).sum(axis=0) + 0.1 * (picks == 2).sum(axis=0)
        return (count + (rng.poisson(1e-4, len(x)) > 0))[:, None]

    def score(self, x):
        return x[:, 0]

    def exact(self):
        return 1e-10 * -np.expm1(-1e-4)


@dataclass(frozen=True)
class Cascade(rb.HorizonModel):
    """The score is driven by a second coordinate. The ``idle`` others do not matter."""

    idle: int = 7
    steps, threshold = 10, 26.0

    @property
    def noise(self):
        return rb.Normal(1 + self.idle)

    def initial(self, n, rng):
        return np.zeros((n, 2 + self.idle))

    def advance(self, x, t, z):
        rest = 0.6 * x[:, 1:] + z
        return np.column_stack([x[:, 0] + rest[:, 0], rest])

    def score(self, x):
        return x[:, 0]

    def exact(self):
        return stats.norm.sf(self.threshold / np.linalg.norm(np.cumsum(0.6 ** np.arange(10))))


def learnt(model, budget, seed=0):
    return rb.load_guide("learnt").fit(model, np.random.default_rng(seed), budget)


@pytest.mark.parametrize(
    "model",
    ["unbalanced", "common-cause", "long-breakdown", "defective-unit", "retransmit", AllAtOnce()],
    ids=str,
)
def test_cells_alone_find_the_rare_way_and_know_their_error(model):
    runs = replications(model, "weighted-ensemble:particles=2000", 16)
    values = ratios(model, runs)
    assert_mean(values, 1.0, 0.08)
    own = np.sqrt(np.mean((values * [run.rel_error for run in runs]) ** 2))
    assert 0.5 < own / values.std(ddof=1) < 2


def test_a_guide_that_points_the_wrong_way_brings_no_bias():
    model = rb.guided(rb.load_model("ruin:p=0.4,upper=5"), lambda x, t: np.cos(2 * x[:, 0]))
    runs = replications(model, "weighted-ensemble:by=guide,particles=2000", 30)
    assert_mean(ratios(model, runs), 1.0, 0.02)


@pytest.mark.parametrize("name", ["learnt", "cells"])
def test_the_fit_is_the_log_chance_of_a_queue(name):
    model = rb.load_model("mm1c:capacity=20")
    lengths = np.arange(1.0, 20)
    guide = rb.load_guide(name).fit(model, np.random.default_rng(0), 1e6)
    found = guide(lengths[:, None], np.zeros(19, dtype=int))
    assert np.abs(found - np.log((2**lengths - 1) / (2**20 - 1))).max() < 0.3


def test_learnt_keeps_the_coordinate_that_matters_and_ignores_the_rest():
    model = Cascade()
    guide = learnt(model, 1e6)
    x = np.tile([12.0, 2.0] + [0.0] * 7, (9, 1))
    gain = guide(x + np.eye(9), np.full(9, 5)) - guide(x - np.eye(9), np.full(9, 5))
    assert gain[1] > 1.5 > 3 * np.abs(gain[2:]).max()
    runs = replications(rb.guided(model, guide), "weighted-ensemble:particles=4000", 16)
    assert_mean(ratios(model, runs), 1.0, 0.1)


@pytest.mark.parametrize(
    "model", [lopsided.Reverting(), lopsided.BlackBoxLeaps(), lopsided.Switching()], ids=str
)
@pytest.mark.parametrize("estimator", ["weighted-ensemble", "restart"])
def test_learnt_serves_every_kind_of_chain(model, estimator):
    runs = replications(rb.guided(model, learnt(model, 2e5)), estimator, 20, 100_000)
    assert_mean(ratios(model, runs), 1.0, 0.08)


def test_a_fit_repeats_and_survives_saving_and_pickling(tmp_path):
    model = rb.load_model("long-breakdown")
    guide = learnt(model, 1e5)
    rb.save_guide("learnt", guide, tmp_path / "saved.npz")
    x, t = np.indices((25, 2)).reshape(2, -1).T, np.zeros(50, dtype=int)
    restored = rb.guided(model, str(tmp_path / "saved.npz")).importance
    assert len(set(guide(x, t))) > 20
    assert rb.load_guide(tmp_path / "saved.npz").follows(model) == {"learnt"}
    for twin in learnt(model, 1e5), restored, pickle.loads(pickle.dumps(guide)):
        assert (twin(x, t) == guide(x, t)).all()
    with pytest.raises(rb.InputError, match="2 coordinates"):
        rb.guided(rb.load_model("ruin"), str(tmp_path / "saved.npz"))


@pytest.mark.parametrize("name", ["common-cause", "langevin", "unbalanced"])
@pytest.mark.parametrize("calls", [500, 5000, 50_000])
def test_pilots_keep_within_their_calls(name, calls):
    model, rng, guide = rb.load_model(name), np.random.default_rng(0), rb.load_guide("learnt")
    assert fit(model, guide, rng, calls).calls <= calls
    assert fit(model, guide, rng, None, cap=calls).calls <= calls
    estimator = rb.load_estimator("weighted-ensemble")
    assert tune(model, estimator, rng, 1e4, cap=calls).estimator.particles >= 1


def test_an_event_out_of_reach_leaves_the_score_and_gives_zero():
    class Bounded(AllAtOnce):
        threshold = 4

    x = np.array([[0.5], [2.0]])
    assert (learnt(Bounded(), 1e5)(x, np.zeros(2, dtype=int)) == x[:, 0]).all()
    assert replications(Bounded(), "weighted-ensemble", 1, 1e4)[0].probability == 0


def test_grids_must_fit_the_state():
    with pytest.raises(rb.InputError, match="3 widths"):
        replications("ruin", "weighted-ensemble:grids=[[1,0]]", 1)
