"""Every built-in resampler, on log-normal weights."""

import numpy as np
import pytest

import rarebench as rb
from rarebench_builtin.resamplers import RESAMPLERS


@pytest.mark.parametrize("n", [1000, 100_000])
@pytest.mark.parametrize("name", RESAMPLERS)
def test_resampler(benchmark, name, n):
    rng = np.random.default_rng(0)
    weights = rng.lognormal(size=n)
    benchmark.group = f"resamplers, {n} particles"
    ancestors = benchmark(rb.load_resampler(name), weights, n, rng)
    misses = np.bincount(ancestors, minlength=n) - n * weights / weights.sum()
    benchmark.extra_info.update(items=n, offspring_variance=float(np.mean(misses**2)))
    assert len(ancestors) == n
