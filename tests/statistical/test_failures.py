"""A failed call is passed over only where it cannot matter, or where the user says so."""

import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import rarebench as rb
from rarebench._estimator.replicate import generator, replicate, tune
from rarebench._model.undefined import remark
from rarebench._stats.assessment import assess

Q = stats.norm.sf
posix = pytest.mark.skipif(os.name != "posix", reason="it runs shell scripts")


def runs(model, name="scaled-sigma", count=1, cap=math.inf):
    bound = rb.metered(model)
    tuned = tune(bound, rb.load_estimator(name), generator(0, name, None), 10_000).estimator
    return [replicate(bound, tuned, generator(0, name, i), cap) for i in range(count)]


def assert_finds(model, wanted, name="scaled-sigma"):
    sample = assess([run.estimate.log_probability for run in runs(model, name, 8)])
    assert abs(math.exp(sample.log_mean) / wanted - 1) < 5 * sample.rel_error / math.sqrt(8) < 1


def as_nan(bad, value):
    return np.where(bad, np.nan, value)


def as_mask(bad, value):
    return np.ma.masked_where(bad, value)


def as_error(bad, value):
    if np.any(bad):
        raise ArithmeticError("it diverged")
    return value


def as_exit(bad, value):
    return sys.exit(0) if np.any(bad) else value


def failing(fail, edge, dim=3, counted=None, **options):
    """The event is x0 ≥ 4, and the model fails where a sum of the other inputs passes ``edge``."""

    def function(x):
        if counted is not None:
            counted.append(np.size(x) // dim)
        return fail(-x[..., 1:].sum(axis=-1) > edge * math.sqrt(dim - 1), x[..., 0])

    return rb.from_function(function, rb.Normal(dim), 4, **options)


class Volatile(rb.HorizonModel):
    steps, threshold, noise = 3, 4 * math.sqrt(3), rb.Normal(1)

    def __init__(self, edge=7.0):
        self.edge = edge

    def initial(self, n, rng):
        return np.zeros((n, 1))

    def advance(self, x, t, z):
        return as_nan(z < -self.edge, x + z)

    def score(self, x):
        return x[:, 0]


@pytest.mark.parametrize(
    "model",
    [
        failing(as_nan, 8),
        failing(as_nan, 8, dim=40),
        failing(as_error, 9),
        failing(as_error, 8, vectorized=False),
        Volatile(),
    ],
    ids=range(5),
)
def test_failures_where_nothing_is_are_passed_over(model):
    bound = rb.metered(model)
    assert_finds(bound, Q(4))
    assert "negligible" in remark(bound, Q(4), 4000).text


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (failing(as_nan, 4.5), r"returned NaN at x = \["),
        (failing(as_nan, 4.5, dim=40), r"returned NaN at x = \["),
        (failing(as_mask, 4.5), r"masked value at x = \["),
        (failing(as_mask, 4.5, vectorized=False), r"masked value at x = \["),
        (failing(as_error, 4.5, vectorized=False), r"ArithmeticError at x = \[.*diverged"),
        (failing(as_exit, 2), r"sys.exit\(0\)"),
        (failing(as_nan, -9), "returned NaN"),
        (Volatile(4.5), "Volatile.advance returned NaN"),
    ],
    ids=range(8),
)
def test_failures_that_matter_end_the_run(model, message):
    with pytest.raises(rb.ModelError, match=message):
        runs(model)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("policy", ["raise", "safe"])
def test_every_call_is_counted_when_some_fail(policy, vectorized):
    counted = []
    model = failing(as_error, 9, counted=counted, vectorized=vectorized, on_failure=policy)
    run = replicate(model, rb.load_estimator("scaled-sigma:particles=500"), generator(0, "", 0))
    assert run.calls == sum(counted)


@pytest.mark.parametrize("name", ["subset", "smc", "cross-entropy", "scaled-sigma"])
@pytest.mark.parametrize(
    ("policy", "wanted"), [("event", Q(2) + Q(4) * Q(-2)), ("safe", Q(4) * Q(-2))]
)
def test_on_failure_says_what_a_failure_counts_as(policy, wanted, name):
    assert_finds(failing(as_nan, 2, on_failure=policy), wanted, name)


@pytest.mark.parametrize("fail", [as_nan, as_mask, as_error, as_exit])
@pytest.mark.parametrize("vectorized", [True, False])
def test_each_kind_of_failure_is_counted_so(fail, vectorized):
    x = np.array([[1.0, 0, 0], [2, -9, 0], [5, 0, 0]])
    for policy, score in [("event", np.inf), ("safe", -np.inf)]:
        model = failing(fail, 3, on_failure=policy, vectorized=vectorized)
        assert model.score(x).tolist() == [1, score, 5]


@pytest.mark.parametrize(("policy", "said"), [("event", "% of the answer"), ("safe", "would add")])
def test_the_probability_of_failures_is_given(policy, said):
    found = remark(rb.metered(failing(as_nan, 4, on_failure=policy)), 2 * Q(4), 4000)
    assert found.probability == pytest.approx(Q(4), rel=0.3)
    assert said in found.text
    assert remark(rb.metered(failing(as_nan, 99, on_failure=policy)), Q(4), 4000) is None
    with pytest.raises(rb.ModelError, match="nearly every call"):
        remark(rb.metered(failing(as_nan, -99, on_failure=policy)), 1.0, 4000)


def test_a_boolean_is_the_event_or_is_refused():
    x = np.array([[6.0], [1.0]])
    for options in ({}, {"vectorized": False}, {"threshold": 0.5}, {"threshold": 1}):
        model = rb.from_function(lambda x: x[..., 0] > 5, rb.Normal(1), **options)
        assert (model.score(x) >= model.threshold).tolist() == [True, False]
    members = {"inputs": rb.Normal(1), "threshold": 0, "score": lambda _, x: x > 5}
    for unclear in (
        rb.from_function(lambda x: x > 5, rb.Normal(1), event="<="),
        type("Flag", (rb.StaticModel,), members)(),
    ):
        with pytest.raises(rb.ModelError, match="returned booleans"):
            rb.metered(unclear).score(x)


def program(text, **options):
    return rb.from_command(["sh", "-c", text], {"a": stats.norm(), "b": 3}, **options)


POINT = np.array([[0.1 + 0.2, 3.0]])


@posix
def test_a_program_reads_a_point_in_a_fresh_folder_and_prints_its_result(tmp_path, monkeypatch):
    text = (
        'read a b; [ "$b" = 3 ] && [ -z "$(ls)" ] && touch left; ls | wc -l | grep 1 && echo "$a\n"'
    )
    assert program(text).score(np.repeat(POINT, 2, axis=0)).tolist() == [0.1 + 0.2] * 2
    monkeypatch.chdir(tmp_path)
    Path("a solver.sh").write_text("echo 1.5D+02")
    assert rb.from_command(["sh", "a solver.sh"], rb.Normal(2)).score(POINT) == 150


@posix
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seq 9999 >&2; echo no mesh >&2; echo 1; exit 3", "exited with status 3 .*9999 no mesh"),
        ("echo result: 4", "printed 'result:4' and not a number"),
        ("true", "printed nothing"),
        ("echo nan", "returned NaN"),
        ("kill -9 $$", "was ended by signal 9"),
    ],
)
def test_a_program_that_fails_is_quoted(text, message):
    with pytest.raises(rb.ModelError, match=f"the program sh {message}") as caught:
        program(text).score(POINT)
    assert "x = [0.30000000000000004, 3.0]" in str(caught.value)
    assert program(text, on_failure="event").score(POINT) == np.inf


def is_gone(pid):
    for _ in range(200):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@posix
def test_a_hung_program_is_ended_with_its_children(tmp_path):
    pids = tmp_path / "pids"
    text = f"(sleep 60 & echo $! >> {pids}); timeout 60 sleep 60 & echo $! $$ >> {pids}; wait"
    with pytest.raises(rb.ModelError, match="timed out after 1 s"):
        program(text, timeout=1).score(POINT)
    assert [is_gone(int(pid)) for pid in pids.read_text().split()] == [True] * 3


@pytest.mark.parametrize(
    ("args", "message"), [("ls -l", "list of words"), ([], "list"), (["no-such"], "cannot be run")]
)
def test_a_command_that_cannot_run_is_refused(args, message):
    with pytest.raises(rb.InputError, match=message):
        rb.from_command(args, rb.Normal(1))


class Spendthrift(rb.Estimator):
    """Meets one failure, far from the likeliest, and then uses up its cap."""

    def run(self, model, rng):
        static = rb.as_static(model)
        static.score(np.array([[9.0, -12, -3]]))
        static.score(np.zeros((int(rb.calls_left(model)), 3)))
        return rb.Estimate(Q(4))


def test_failures_are_weighed_before_a_cap_is_spent_or_the_note_says_that_they_were_not():
    with pytest.raises(rb.ModelError, match="NaN"):
        replicate(failing(as_nan, 3.9), Spendthrift(), None, 400)
    model = rb.metered(failing(as_nan, 3.9))
    assert replicate(model, Spendthrift(), None, 20).calls == 20
    assert "no calls were left" in remark(model, Q(4), 0).text


def test_only_an_error_about_shapes_gets_advice_on_batches():
    def solver(x):
        raise ValueError("no convergence")

    with pytest.raises(ValueError, match=r"no convergence$"):
        rb.from_function(solver, rb.Normal(2)).score(np.ones((3, 2)))
    with pytest.raises(rb.ModelError, match="vectorized=False"):
        rb.from_function(lambda x: max(x[0], 0), rb.Normal(2)).score(np.ones((3, 2)))
    with pytest.raises(rb.ModelError, match="arguments such as R"):
        rb.from_function(lambda v: v["R"], {"R": 1.0}).score(np.ones((3, 1)))


def test_a_constructor_that_exits_is_refused():
    with pytest.raises(rb.InputError, match="could not be created: SystemExit"):
        rb.load_model(type("Quits", (rb.StaticModel,), {"__init__": lambda self: sys.exit(0)}))
