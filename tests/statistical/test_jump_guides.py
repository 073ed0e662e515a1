"""``learnt`` on jump models whose states are too many to list."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

import rarebench as rb
from rarebench_builtin.guides.learnt.states import fit_states
from support.jump_models import Plant, Pumps, pumps_truth
from support.moments import assert_mean, replications

BUDGET = 300_000


def guided(model):
    """Under the guide as a worker gets it from a file."""
    guide = rb.load_guide("learnt")
    function = guide.fit(rb.metered(model), np.random.default_rng(0), BUDGET)
    return pickle.loads(pickle.dumps(rb.guided(model, guide.restore(model, guide.dump(function)))))


def assert_sharp(model, truth, within, budget=15_000):
    runs = replications(guided(model), "importance", 12, budget)
    assert_mean([run.probability for run in runs], truth, within)


@pytest.mark.parametrize("question", [{}, {"within": 30}, {"long_run": True}])
def test_like_components_are_lumped(question):
    model = Plant(**question)
    assert_sharp(model, replace(model, lumped=True).exact(), 0.02)


def test_the_guide_is_the_chance_of_the_lumped_state():
    two_quick, one_slow = np.zeros((2, 1, 44))
    two_quick[0, [3, 17]] = one_slow[0, 40] = 1
    large, small = guided(Plant()).importance, guided(Plant(lumped=True)).importance
    assert large(two_quick, 1) == pytest.approx(small(np.array([[2.0, 0.0]]), 1))
    assert large(one_slow, 1) == pytest.approx(small(np.array([[0.0, 1.0]]), 1))


@dataclass(frozen=True)
class Pairs(rb.JumpModel):
    """Both units of a pair are down. Neither the rates nor the score tell a unit's partner."""

    pairs: int = 12
    threshold = 1

    @property
    def jumps(self):
        return np.vstack([np.eye(2 * self.pairs), -np.eye(2 * self.pairs)])

    def initial(self, n, rng):
        return np.zeros((n, 2 * self.pairs))

    def rates(self, x):
        return np.hstack([1e-4 * (1 - x), 0.3 * x])

    def score(self, x):
        return (x[:, ::2] * x[:, 1::2]).max(axis=1)


def test_states_that_only_look_alike_are_not_lumped():
    one = Pairs(1, within=40).exact()
    assert_sharp(Pairs(within=40), 1 - (1 - one) ** 12, 0.01)


def test_a_list_that_misses_the_way_to_the_event_is_not_used():
    class Many(Pairs):
        threshold = 9

        def rates(self, x):
            return super().rates(x) * np.linspace(1, 2, 4 * self.pairs)

        def score(self, x):
            return x.sum(axis=1)

    assert fit_states(rb.metered(Many()), np.random.default_rng(0), BUDGET) is None


def test_a_long_mission_is_cut():
    model = Pumps(5e-3, within=4000)
    assert_sharp(model, pumps_truth(model), 0.02)


def test_the_long_run_follows_an_unlikely_failure_that_lasts():
    class Outage(rb.JumpModel):
        """One of two units is down. The second fails 10,000 times as seldom, and for longer."""

        jumps = ((1, 0), (0, 1), (-1, 0), (0, -1))
        threshold = 1

        def initial(self, n, rng):
            return np.zeros((n, 2))

        def rates(self, x):
            return np.hstack([[1e-5, 1e-9] * (1 - x), [1, 5e-5] * x])

        def score(self, x):
            return x.max(axis=1)

    model, guide = Outage(long_run=True), rb.load_guide("learnt")
    function = guide.fit(rb.metered(model), np.random.default_rng(0), None)
    runs = replications(rb.guided(model, function), "importance", 12, 5000)
    assert_mean([run.probability for run in runs], 1 - 1 / (1 + 1e-5) / (1 + 2e-5), 0.02)


def test_a_guide_for_one_question_is_refused_for_another():
    guide = rb.load_guide("learnt")
    arrays = guide.dump(guide.fit(rb.metered(Pumps(within=3)), np.random.default_rng(0), None))
    with pytest.raises(rb.InputError, match="another kind of model or question"):
        guide.restore(Plant(lumped=True), arrays)
