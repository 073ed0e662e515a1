"""``check`` finds planted faults, and passes honest code."""

import json
import math
import random
import re
from dataclasses import dataclass

import numpy as np
import pytest

import rarebench as rb
from rarebench._check.problems import reference_problems
from support.user_files import cli, write  # noqa: F401


@dataclass(frozen=True)
class Plain(rb.Estimator):
    particles: int = 5000
    supports = (rb.StaticModel,)

    def hits(self, model, rng):
        return model.score(model.sample(self.particles, rng)) >= model.threshold

    def report(self, p, error):
        return rb.Estimate(p, error)

    def run(self, model, rng):
        p = self.hits(model, rng).mean()
        return self.report(p, math.sqrt(p * (1 - p) / self.particles))


def variant(base, **members):
    return type("Variant", (base,), members)


def drawing_from(source):
    return variant(Plain, hits=lambda self, model, rng: Plain.hits(self, model, source(rng)))


def reporting(report):
    return variant(Plain, report=lambda self, p, error: report(self, p, error))


def counts_on_self(self, p, error):
    object.__setattr__(self, "runs", getattr(self, "runs", 0) + 1)
    return rb.Estimate(p, error)


def counts_on_the_class(self, p, error):
    type(self).runs = getattr(self, "runs", 0) + 1
    return rb.Estimate(p, error)


class Tally:
    count = 0


def counts_in_a_helper(self, p, error):
    self.tally.count += 1
    return rb.Estimate(p, error)


HISTORY = []


def keeps_a_history(self, p, error):
    HISTORY.append(p)
    return rb.Estimate(p, error)


def keeps_its_first_run(self, p, error):
    return rb.Estimate((vars(self).setdefault("first", p) + p) / 2)


def seeds_numpy(rng):
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    return np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002


def strictly_above(self, model, rng):
    return model.score(model.sample(self.particles, rng)) > model.threshold


FAULTY_ESTIMATORS = {
    "counter on self": (reporting(counts_on_self), "state .* self.runs"),
    "counter on the class": (reporting(counts_on_the_class), "state .* Variant.runs"),
    "counter in a helper": (
        variant(Plain, __module__=__name__, tally=Tally(), report=counts_in_a_helper),
        "state .* Variant.tally",
    ),
    "global list": (variant(Plain, report=keeps_a_history), "state .* HISTORY"),
    "warm start": (reporting(keeps_its_first_run), "depends on the runs before"),
    "numpy": (drawing_from(lambda _: np.random.default_rng(np.random.randint(9**9))), "NumPy's"),  # noqa: NPY002
    "python": (drawing_from(lambda _: np.random.default_rng(random.getrandbits(60))), "Python's"),
    "unseeded": (drawing_from(lambda _: np.random.default_rng()), "different runs"),
    "fixed seed": (drawing_from(lambda _: np.random.default_rng(7)), "fixed seed"),
    "high": (reporting(lambda _, p, e: rb.Estimate(1.2 * p)), "biased.*above"),
    "low": (reporting(lambda _, p, e: rb.Estimate(0.8 * p)), "biased.*below"),
    "low and noisy": (reporting(lambda _, p, e: rb.Estimate(0.8 * p))(particles=20), "biased"),
    "strict": (variant(Plain, hits=strictly_above), "with ties: it is biased"),
    "narrow": (reporting(lambda _, p, e: rb.Estimate(p, e / 3)), "error bars: .*too small"),
    "wide": (reporting(lambda _, p, e: rb.Estimate(p, e * 70)), "error bars: .*too large"),
    "zero": (reporting(lambda _, p, e: rb.Estimate(0.0)), "runs gave 0"),
    "number": (reporting(lambda _, p, e: p), "must return rb.Estimate"),
    "raises": (reporting(lambda _, p, e: 1 / 0), "ZeroDivisionError"),
    "no run": (variant(rb.Estimator), "does not define run"),
    "refuses all": (variant(Plain, unsupported=lambda *_: "no"), "no problem confirmed it"),
}


def assert_found(subject, pattern):
    findings = rb.check(subject).findings
    assert any(re.search(pattern, finding) for finding in findings), findings


@pytest.mark.parametrize("fault", FAULTY_ESTIMATORS)
def test_a_faulty_estimator_is_found(fault):
    assert_found(*FAULTY_ESTIMATORS[fault])


HONEST_ESTIMATORS = {
    "plain": Plain,
    "few particles": Plain(particles=10),
    "bias of order 1/N": reporting(lambda s, p, e: rb.Estimate(p * (1 + 8 / s.particles)))(100),
    "seeds a library from rng": drawing_from(seeds_numpy),
}


@pytest.mark.parametrize("name", HONEST_ESTIMATORS)
def test_an_honest_estimator_passes(name):
    assert rb.check(HONEST_ESTIMATORS[name]).findings == []


def test_an_estimator_on_models_of_ones_choice():
    assert rb.check(Plain, models=["linear:threshold=1"]).passed
    assert not rb.check(FAULTY_ESTIMATORS["high"][0], models=["linear:threshold=1"]).passed


def test_the_reference_problems_keep_their_answers_to_themselves():
    assert all(problem.model.log_exact() is None for problem in reference_problems())


def choose(weights, n, rng):
    return rng.choice(len(weights), n, p=weights / weights.sum())


def floor_and_redraw(weights, n, rng):
    """Residual resampling that draws the remainder from the weights, and not from what is left."""
    kept = np.repeat(np.arange(len(weights)), (n * (weights / weights.sum())).astype(int))
    return np.concatenate([kept, choose(weights, n - len(kept), rng)])


@pytest.mark.parametrize(
    ("resampler", "pattern"),
    [
        (floor_and_redraw, r"biased.*should be \[4.2, 2.1, 0.7\]"),
        (lambda w, n, rng: choose((w / w.max()) ** 0.9, n, rng), "biased"),
        (lambda w, n, rng: choose(w, n, np.random.default_rng(0)), "seed fixed"),
        (lambda w, n, rng: choose(w, n, np.random), "NumPy's global"),
        (lambda w, n, rng: choose(w, len(w), rng), "when asked for 1 "),
        (lambda w, n, rng: choose(w, n, rng) + 1, "zero weight|outside"),
        (lambda w, n, rng: rng.choice(len(w), n, p=w), "sum to 1"),
    ],
    ids=range(7),
)
def test_a_faulty_resampler_is_found(resampler, pattern):
    assert_found(resampler, pattern)


def test_honest_resamplers_pass_and_rounding_is_noted():
    def comb(weights, n, rng):
        return np.searchsorted(
            np.cumsum(weights / weights.sum()), (rng.random() + np.arange(n)) / n
        )

    assert rb.check(choose).passed
    result = rb.check(comb)
    assert result.passed
    assert result.outcomes[-1][:2] == ("rounding", "note")


@dataclass(frozen=True)
class Queue(rb.HittingModel):
    threshold: int = 4
    error: float = 1.0
    noise = rb.Uniform(1)

    def initial(self, n, rng):
        return np.ones((n, 1))

    def advance(self, x, t, z):
        return x + np.where(z < 0.3, 1, -1)

    def score(self, x):
        return x[:, 0]

    def killed(self, x, t):
        return x[:, 0] <= 0

    def exact(self):
        return self.error * (7 / 3 - 1) / ((7 / 3) ** self.threshold - 1)


def stepping(draw):
    return variant(Queue, step=lambda s, x, t, rng: s.advance(x, t, draw(x.shape, rng)))


def fresh(size):
    return np.random.default_rng().random(size)


def fixed(size):
    return np.random.default_rng(1).random(size)


def twisting(log_ratio):
    def twist(self, x, t, rng):
        move = np.where(rng.random(x.shape) < 0.7, 1, -1)
        return x + move, log_ratio * move[:, 0]

    return variant(Queue, twist=twist)


def moving(keep):
    return variant(
        rb.StaticModel,
        inputs=rb.Normal(2),
        threshold=1,
        score=lambda s, x: x[:, 0],
        move=lambda s, x, rng: keep * x + 0.6 * rng.normal(size=x.shape),
    )


def test_a_right_twist_and_a_right_move_pass():
    assert rb.check(twisting(math.log(3 / 7))).outcomes[2][:2] == ("twist", "ok")
    assert rb.check(moving(0.8)).outcomes[2][:2] == ("move", "ok")


FAULTY_MODELS = {
    "inverted twist": (twisting(math.log(7 / 3)), "dP/dQ over one step is 1.7"),
    "plain random walk": (moving(1.0), "change the distribution"),
    "advance": (variant(Queue, advance=lambda s, x, t, z: x + z - fresh(x.shape)), "advance gave"),
    "score": (variant(Queue, score=lambda s, x: x[:, 0] + fresh(len(x))), "score gave different"),
    "global": (stepping(lambda size, _: np.random.random(size)), "step uses NumPy's"),  # noqa: NPY002
    "unseeded step": (stepping(lambda size, _: fresh(size)), "step gave different"),
    "fixed step": (stepping(lambda size, _: fixed(size)), "step ignores rng"),
    "one draw": (variant(Queue, step=lambda s, x, t, rng: x - rng.random()), "the same draw"),
    "initial": (variant(Queue, initial=lambda s, n, rng: 1 + fresh((n, 1))), "initial gave"),
    "batch": (variant(Queue, score=lambda s, x: x[:, 0] - x.mean()), "rest of the batch"),
    "one clock": (variant(Queue, advance=lambda s, x, t, z: x - z / (1 + t[0])), r"t\[0\]"),
    "shape": (variant(Queue, score=lambda s, x: x[1:, 0]), "score returned shape"),
    "infinite": (variant(Queue, score=lambda s, x: np.where(x > 0, x, -np.inf)), "infinite"),
    "far NaN": (
        variant(Queue, score=lambda s, x: np.where(x > 20, np.nan, x), exact=lambda s: None)(25),
        r"score returned NaN at x = \[21\]",
    ),
    "incomplete": (variant(rb.HittingModel), "does not define initial"),
    "wrong value": (Queue(error=1.2), "1[5-8]% below the stated"),
    "wrong rare value": (Queue(threshold=13, error=0.5), "above the stated|times the stated"),
    "high rare value": (Queue(threshold=11, error=7 / 3), "below the stated"),
    "zero": (Queue(error=0), "stated to be 0"),
}


@pytest.mark.parametrize("fault", FAULTY_MODELS)
def test_a_faulty_model_is_found(fault):
    assert_found(*FAULTY_MODELS[fault])


@pytest.mark.parametrize(
    "model", [Queue, Queue(threshold=13), stepping(lambda size, rng: rng.random(size))]
)
def test_an_honest_model_is_confirmed(model):
    assert [outcome.status for outcome in rb.check(model).outcomes] == ["ok"] * 3


def test_the_command_tells_the_kind_and_sets_the_status(cli, tmp_path):  # noqa: F811
    path = write(tmp_path / "mine.py", "def first(w, n, rng):\n    print('[/x]')\n    return 1 / 0")
    status, out, err = cli("check", f"{path}:first")
    assert (status, out.splitlines()[-1]) == (1, f"The resampler {path}:first has 1 problem.")
    assert "Traceback" not in err
    assert "Traceback" in cli("check", f"{path}:first", "--debug")[2]
    status, out, _ = cli("check", "ruin:upper=2", "--format", "json")
    assert (status, json.loads(out)["kind"], json.loads(out)["passed"]) == (0, "model", True)
    for words in (["riun"], ["ruin:q=1"], [f"{path}:np"], ["ruin", "-m", "ruin"]):
        assert cli("check", *words)[0] == 2
