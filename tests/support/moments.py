"""Seeded replications, and assertions on their means and variances in standard errors."""

import math

import numpy as np

import rarebench as rb

SEED = 0
ERRORS = 4.0


def replications(model, estimator, count, budget=None):
    """Estimates from an estimator that is tuned once. Both may be specs."""
    model = rb.metered(rb.load_model(model) if isinstance(model, str) else model)
    estimator = rb.load_estimator(estimator) if isinstance(estimator, str) else estimator
    rng = np.random.default_rng(SEED)
    tuned = estimator.tune(model, rng, budget)
    return [tuned.run(model, rng) for _ in range(count)]


def ratios(model, estimates):
    """Each estimate over the model's exact probability."""
    model = rb.load_model(model) if isinstance(model, str) else model
    return np.exp([estimate.log_probability - model.log_exact() for estimate in estimates])


def assert_mean(values, exact, within):
    """Each column of positive values has the mean ``exact``.

    The comparison is of logarithms, which allows for skew. The mean's relative standard error
    must be below ``within``, so that noise alone cannot pass.
    """
    values = np.asarray(values, dtype=float)
    mean = values.mean(axis=0)
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values)) / mean
    assert np.all(error < within), f"too noisy to tell: the standard error is {error}"
    assert np.all(np.abs(np.log(mean / exact)) <= ERRORS * error), (
        f"measured {mean}, with a relative error of {error}, against {exact}"
    )


def assert_moments(values, variance, within=0.1):
    """The values have mean 1 and this variance."""
    assert_mean(values, 1.0, within)
    assert_mean(np.square(values - 1), variance, within)
