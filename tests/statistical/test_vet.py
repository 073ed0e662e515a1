"""The tests that run before the work refuse silent faults, and nothing else."""

import math

import numpy as np
import pytest

import rarebench as rb
from rarebench._check.vet import vet
from rarebench._registry.plugins import registered

ODDS = math.log(3 / 7)


class Queue(rb.HittingModel):
    threshold, noise = 25, rb.Uniform(1)

    def initial(self, n, rng):
        return np.ones((n, 1))

    def advance(self, x, t, z):
        return x + np.where(z < 0.3, 1, -1)

    def score(self, x):
        return x[:, 0]

    def killed(self, x, t):
        return x[:, 0] <= 0


class Walk(rb.HorizonModel):
    steps, threshold, width = 10, 12.0, 1

    def initial(self, n, rng):
        return np.zeros((n, self.width))

    def step(self, x, t, rng):
        return x + rng.normal(size=x.shape)

    def score(self, x):
        return x.sum(axis=1)


def variant(base, **members):
    return type("Mine", (base,), members)()


def swapped(error=0.0, scale=1.0):
    def twist(self, x, t, rng):
        move = np.where(rng.random(len(x)) < 0.7, 1, -1)
        return x + move[:, None], scale * ODDS * move + error

    return variant(Queue, twist=twist)


def never_empties(self, x, t, rng):
    """Q leaves out the step from 1 to 0."""
    up = np.where(x[:, 0] > 1, 0.7, 1.0)
    move = np.where(rng.random(len(x)) < up, 1, -1)
    return x + move[:, None], np.log(np.where(move > 0, 0.3 / up, 0.7 / 0.3))


def shifted(shift, error=0.0, width=1):
    def twist(self, x, t, rng):
        z = rng.normal(shift, size=x.shape)
        return x + z, (shift**2 / 2 - shift * z).sum(axis=1) + error

    return variant(Walk, twist=twist, width=width)


def upwards(self, x, t, rng):
    return x + abs(rng.standard_normal(x.shape)), np.full(len(x), math.log(0.5))


def wrong_where(place):
    def twist(self, x, t, rng):
        moved, log_ratio = swapped().twist(x, t, rng)
        return moved, log_ratio - 0.05 * place(x[:, 0], t)

    return variant(Queue, twist=twist)


def seeded_where(place):
    def step(self, x, t, rng):
        return x + np.where(place(x[:, 0], t)[:, None], seeded(x), rng.normal(size=x.shape))

    return variant(Walk, step=step)


def moving(move):
    return variant(
        rb.StaticModel, inputs=rb.Normal(2), threshold=4, score=Walk.score, move=staticmethod(move)
    )


def seeded(x):
    return np.random.default_rng(1).normal(size=x.shape)


def solved(x):
    """Like an iteration that stops when the whole batch has converged."""
    np.random.random()  # noqa: NPY002
    return x[:, 0] * (1 + 1e-4 * np.cos(x.sum()))


HONEST = {
    "swapped": swapped(),
    "never empties": variant(Queue, twist=never_empties),
    "half the line": variant(Walk, twist=upwards),
    "shift": shifted(1.0),
    "large shift": shifted(6.0),
    "wide shift": shifted(1.0, width=60),
    "rare jumps": variant(Walk, step=lambda s, x, t, rng: x + (rng.random(x.shape) < 1e-3)),
    "no noise": variant(Walk, step=lambda s, x, t, rng: np.sin(x + 0.1)),
    "solver": rb.from_function(solved, rb.Normal(2), 4),
    "move": moving(lambda x, rng: 0.8 * x + 0.6 * rng.normal(size=x.shape)),
    "raises": rb.from_function(lambda x: 1 / 0, rb.Normal(2), 4),
}
FAULTY = {
    "low": (swapped(-0.003), "Mine.twist has a wrong ratio"),
    "high": (swapped(0.003), "Mine.twist has a wrong ratio"),
    "no ratio": (swapped(scale=0), "Mine.twist has a wrong ratio"),
    "shift": (shifted(0.5, -0.003), "Mine.twist has a wrong ratio"),
    "seeded": (variant(Walk, step=lambda s, x, t, rng: x + seeded(x)), "Mine.step ignores rng"),
    "partly seeded": (
        variant(Walk, step=lambda s, x, t, rng: x + seeded(x) + rng.normal(size=x.shape)),
        "Mine.step ignores rng",
    ),
    "seeded start": (
        variant(Walk, initial=lambda s, n, rng: seeded(np.empty((n, 1)))),
        "Mine.initial ignores rng",
    ),
    "seeded advance": (variant(Queue, advance=lambda s, x, t, z: x + seeded(x)), "Mine.advance"),
    "seeded score": (rb.from_function(lambda x: x + seeded(x), rb.Normal(1)), "fixed seed"),
    "wrong near the event": (wrong_where(lambda x, t: x > 20), "Mine.twist has a wrong ratio"),
    "wrong late": (wrong_where(lambda x, t: t > 20), "Mine.twist has a wrong ratio"),
    "seeded first": (seeded_where(lambda x, t: t == 0), "Mine.step ignores rng"),
    "seeded near the event": (seeded_where(lambda x, t: x > 9), "Mine.step ignores rng"),
    "seeded jumps": (
        variant(Walk, step=lambda s, x, t, rng: rng.normal(x) + 8 * (seeded(x) > 2.3)),
        "Mine.step ignores rng",
    ),
    "seeded tail": (rb.from_function(lambda x: x + (x > 3) * seeded(x), rb.Normal(1)), "fixed"),
    "move": (moving(lambda x, rng: rng.normal(x)), "Mine.move change the distribution"),
    "indicator": (rb.from_function(lambda x: 1.0 * (x > 5), rb.Normal(1)), "only 0 and 1"),
    "global": (variant(Walk, step=lambda s, x, t, _: np.random.normal(x)), "NumPy's global"),  # noqa: NPY002
}


@pytest.mark.parametrize("name", HONEST)
@pytest.mark.parametrize("calls", [0, 49, 50, 700, 2e4, 1e6])
def test_an_honest_model_passes_within_the_allowance(name, calls):
    model = rb.metered(HONEST[name])
    vet(model, calls)
    assert rb.calls_made(model) <= (calls if calls >= 50 else 0)


def test_the_catalogue_passes():
    for name in registered("model"):
        model = rb.metered(rb.load_model(name))
        vet(model, 5e4)
        assert 0 < rb.calls_made(model) <= 5e4


@pytest.mark.parametrize("name", FAULTY)
def test_a_silent_fault_is_refused_by_name(name):
    model, message = FAULTY[name]
    with pytest.raises(rb.InputError, match=message):
        vet(rb.metered(model), 1e6)


@pytest.mark.parametrize(
    "model",
    [
        rb.from_function(lambda x: np.maximum(x - 4, 0), rb.Normal(1)),
        rb.from_function(lambda x: 1.0 * (x > 2).all(axis=1), rb.Normal(20)),
        variant(Walk, threshold=0, score=lambda s, x: 1.0 * (x[:, 0] > 30)),
    ],
    ids=["excess", "flag", "chain"],
)
def test_a_score_that_rests_on_the_threshold_is_mentioned(model):
    with pytest.warns(UserWarning, match="exactly its threshold of 0"):
        vet(model, 1e4)


def test_a_journal_hides_no_seed_now_or_on_resuming(tmp_path):
    for _ in range(2):
        with pytest.raises(rb.InputError, match="fixed seed"):
            rb.estimate(FAULTY["seeded score"][0], max_calls=30_000, out=tmp_path)


def test_a_slow_model_is_spared(monkeypatch):
    model = rb.metered(HONEST["solver"])
    monkeypatch.setattr("time.perf_counter", lambda: rb.calls_made(model))
    vet(model, 1e6, seconds=5)
    assert rb.calls_made(model) == 2
