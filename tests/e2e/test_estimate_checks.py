"""The cross-check of ``estimate``, on planted estimators whose every run is known."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pytest

import rarebench as rb

P = 1e-6
MODEL = rb.from_function(lambda x: x[:, 0], rb.Normal(1), 4.753)


@dataclass(frozen=True)
class Noisy(rb.Estimator):
    """Log-normal runs with the mean ``factor`` × P, which steady as they grow."""

    factor: float = 1.0
    sigma: float = 0.2
    word: str = "score"
    particles: int | None = None

    def tune(self, model, rng, budget=None):
        return type(self)(self.factor, self.sigma, self.word, int(budget))

    def run(self, model, rng):
        rb.simulator(model).meter.add(self.particles)
        variance = math.log1p(self.sigma**2 * 40_000 / self.particles)
        return rb.Estimate(self.factor * P * rng.lognormal(-variance / 2, math.sqrt(variance)))

    def follows(self, model):
        return {self.word}


class Other(Noisy):
    pass


class Blind(Noisy):
    def run(self, model, rng):
        raise rb.LimitError("no failure was met")


def answer_of(*estimators, target=0.05, seed=0):
    return rb.estimate(MODEL, target, estimators=estimators, seed=seed, debug=True)


def test_the_note_gives_the_other_value_its_error_and_the_gap():
    answer = answer_of(Noisy(sigma=0.01), Other(sigma=0.3, word="spread"), target=0.02)
    found = re.fullmatch(
        r"Other agrees: it found (\S+) ± (\S+)%, which is (\S+)% (higher|lower)", answer.note
    )
    value, error, gap = map(float, found.groups()[:3])
    assert answer.verdict == "ok"
    assert error <= 2
    assert 100 * abs(value / answer.probability - 1) == pytest.approx(gap, abs=0.6)


@pytest.mark.parametrize("seed", range(5))
def test_a_winner_that_is_15_percent_low_is_never_ok(seed):
    answer = answer_of(Noisy(0.85, 0.01), Other(sigma=0.2, word="spread"), target=0.03, seed=seed)
    assert answer.verdict == "unreliable"
    assert "disagree" in answer.note
    assert answer.probability > 0.9 * P


@pytest.mark.parametrize("sigma", [1e-4, 0])
def test_an_answer_claims_no_less_than_a_quarter_of_the_target(sigma):
    answer = answer_of(Noisy(0.995, sigma), Other(word="spread"))
    assert answer.rel_error == pytest.approx(0.0125)
    assert answer.low < P < answer.high


def test_a_search_that_met_nothing_leaves_the_value_to_another_family():
    answer = answer_of(Noisy(), Other(), Blind(word="spread"))
    assert answer.verdict == "ok"
    assert "Blind, which does not share their blind spot" in answer.note
    assert answer_of(Noisy(), Blind(word="spread")).verdict == "unreliable"


def test_growing_runs_that_vary_too_much_does_not_bias_the_answer():
    pair = Noisy(sigma=1.5), Other(sigma=2.0, word="spread")
    answers = [answer_of(*pair, target=0.1, seed=seed) for seed in range(150)]
    good = [answer for answer in answers if answer.verdict == "ok"]
    ratios = np.array([answer.probability / P for answer in good])
    assert len(good) >= 135
    assert abs(ratios.mean() - 1) < 3 * ratios.std() / math.sqrt(len(good))
    assert np.mean([answer.low <= P <= answer.high for answer in good]) >= 0.9
