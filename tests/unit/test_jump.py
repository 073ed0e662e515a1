"""Jump models: their references, their compiled form, and what they refuse."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import rarebench as rb
from support.jump_models import Plant, Pumps, pumps_truth

QUESTIONS = [{}, {"within": 7}, {"within": 7, "after": 4}, {"within": 7, "after": 7}]


def variant(**methods):
    return dataclass(frozen=True)(type("Odd", (Pumps,), methods))


def some_steps(model):
    model, rng = rb.metered(model), np.random.default_rng(0)
    x = model.initial(50, rng)
    for t in range(12):
        x = model.step(x, t, rng)
    return x


@pytest.mark.parametrize("question", [*QUESTIONS, {"long_run": True}, {"within": 3e4}])
def test_the_reference_matches_dense_algebra(question):
    model = Pumps(0.01, **question)
    assert model.exact() == pytest.approx(pumps_truth(model), rel=1e-7)


def test_the_reference_keeps_its_digits_at_the_extremes():
    for question in ({}, {"long_run": True}):
        model = Pumps(1e-30, **question)
        assert model.exact() == pytest.approx(pumps_truth(model), rel=1e-7, abs=0)
    assert Pumps(1e-6, within=1e-7).exact() == pytest.approx(5 * 1e-13**4, rel=1e-6, abs=0)
    a_cycle = pumps_truth(Pumps(1e-6))
    assert Pumps(1e-6, within=1e12).exact() == pytest.approx(5e6 * a_cycle, rel=1e-4, abs=0)


def test_a_large_chain_has_no_reference():
    assert Plant().exact() is None


def test_in_discrete_time_the_rates_are_weights():
    steps = variant(discrete=True)
    up = [wear / (wear + 0.7) for wear in (0.2, 0.15, 0.1)]
    assert steps(within=5.9).exact() == pytest.approx(math.prod(up))
    assert steps(within=5, after=5).exact() == pytest.approx(math.prod(up) * 0.05 / 0.75)


def test_an_event_that_changes_nothing_is_no_return():
    idle = variant(
        jumps=((1,), (-1,), (0,)),
        rates=lambda self, x: np.column_stack([Pumps.rates(self, x), np.full(len(x), 9.0)]),
    )
    run = rb.load_estimator("crude:particles=20000").run(idle(0.2), np.random.default_rng(0))
    assert abs(run.probability - pumps_truth(Pumps(0.2))) < 4 * run.std_error


@pytest.mark.parametrize("name", ["crude", "importance", "cross-entropy"])
@pytest.mark.parametrize("question", QUESTIONS[:2])
def test_a_start_in_the_event_counts(name, question):
    model = variant(threshold=-2)(**question)
    run = rb.load_estimator(f"{name}:particles=4000").run(model, np.random.default_rng(0))
    assert model.exact() == 1
    assert run.probability == pytest.approx(1, abs=4 * run.std_error + 1e-12)


def test_a_path_ends_in_a_state_that_nothing_leaves():
    def rates(self, x):
        return np.column_stack([x[:, 0] == -2, 3 * (x[:, 0] == -2), x[:, 0] == -3])

    model = variant(jumps=((4,), (-1,), (0,)), rates=rates)()
    run = rb.load_estimator("crude:particles=4000").run(model, np.random.default_rng(0))
    assert model.exact() == pytest.approx(0.25)
    assert abs(run.probability - 0.25) < 4 * run.std_error


def test_jit_takes_the_same_steps():
    pytest.importorskip("numba")

    @rb.jit
    @dataclass(frozen=True)
    class Adding(Pumps):
        def rates(self, x):
            return self.wear * (3 - x[0]), 0.7 * (x[0] > -2)

        def score(self, x):
            return x[0]

    @rb.jit
    class Jumping(Adding):
        def jump(self, x, k):
            x[0] += 1 - 2 * k

    for compiled in (Adding(0.3, within=9), Jumping(0.3, within=9)):
        assert rb.simulator(compiled).compiled
        assert np.array_equal(some_steps(compiled), some_steps(Pumps(0.3, within=9)))


def test_only_estimators_that_use_cycles_answer_for_the_long_run():
    model = Pumps(long_run=True)
    for name in ("crude", "restart", "importance", "weighted-ensemble"):
        assert rb.load_estimator(name).unsupported(model) is None
    for name in ("ams", "smc", "fixed-effort"):
        assert "long run" in rb.load_estimator(name).unsupported(model)
    assert rb.load_estimator("ams").unsupported(replace(model, long_run=False)) is None
    with pytest.raises(rb.InputError, match="long run"):
        rb.load_estimator("ams").run(model, np.random.default_rng(0))


def one_way(self, x):
    return np.column_stack([x[:, 0] < 3, np.zeros(len(x))])


def forked(self, x):
    """From the start, a rare jump leads to a pair of states that is never left."""
    at = x[:, 0]
    up, down = np.isin(at, (-1, -4)) + 1.0 * (at == -2), np.isin(at, (0, -3)) + 1e-9 * (at == -2)
    return np.column_stack([up, down])


@pytest.mark.parametrize(
    ("methods", "question", "message"),
    [
        ({"jumps": ((1,), (-1,), (2,))}, {}, r"jumps must be numbers of shape \(2, 1\)"),
        ({"rates": lambda self, x: np.ones((2, len(x)))}, {}, "a column for each kind of event"),
        ({"rates": lambda self, x: np.hstack([x * 0 + 1, x])}, {}, "event 1 the rate -2"),
        ({"step": lambda self, x, t, rng: x}, {}, "moves by its rates alone"),
        ({"killed": lambda self, x, t: t > 9}, {}, "depends on t"),
        ({"initial": lambda self, n, rng: rng.integers(2, size=(n, 1))}, {}, "starts at random"),
        ({}, {"within": 3, "long_run": True}, "different questions"),
        ({}, {"within": 3, "after": 4}, "needs a within"),
        ({"rates": one_way}, {"long_run": True}, r"end at x = \[3\] and never leave"),
    ],
)
def test_a_mistake_is_named(methods, question, message):
    with pytest.raises((rb.InputError, rb.ModelError), match=message):
        rb.load_estimator("crude").run(variant(**methods)(**question), np.random.default_rng(0))


def test_the_long_run_refuses_a_chain_that_can_be_trapped_elsewhere(monkeypatch):
    monkeypatch.setattr("rarebench._model.jump.questions.Limits", lambda: rb.Limits(steps=3000))
    with pytest.raises(rb.ModelError, match="some never get there"):
        rb.metered(variant(rates=forked)(long_run=True))


def test_a_start_that_is_left_for_good_is_named(monkeypatch):
    monkeypatch.setattr("rarebench._model.jump.questions._PATIENCE", 1000)
    odd = variant(rates=lambda self, x: np.hstack([x < 0, x == 0]))
    with pytest.raises(rb.ModelError, match=r"never comes back to its start.*at x = \[(-1|0)\]"):
        rb.metered(odd())
