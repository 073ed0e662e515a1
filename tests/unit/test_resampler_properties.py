"""What holds for every built-in resampler, on any weights."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rarebench as rb

SCHEMES = ["multinomial", "stratified", "systematic", "residual", "ssp", "killing"]
# How far below and above its mean a particle's offspring can be, where a scheme bounds that.
REACH = {"systematic": (1, 1), "ssp": (1, 1), "stratified": (2, 2), "residual": (1, np.inf)}

weight = st.sampled_from([0.0, 0.1, 1.0, 5e-324, 1e308]) | st.floats(0, 1) | st.floats(0, 1e300)
weights = st.lists(weight, min_size=1, max_size=40).filter(any)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(weights, st.integers(0, 300), st.integers(0, 2**32))
@example([5e-324, 0.0, 5e-324], 9, 0)
@example([1e308, 1e308, 0.0, 1e308], 9, 0)
def test_valid_reproducible_indices_near_their_means(scheme, listed, n, seed):
    resample, given = rb.load_resampler(scheme), np.array(listed)
    indices = resample(given, n, np.random.default_rng(seed))
    counts = np.bincount(indices, minlength=len(listed))
    assert (indices.shape, counts.shape) == ((n,), given.shape)
    assert not counts[given == 0].any()
    assert given.tolist() == listed
    assert (resample(given, n, np.random.default_rng(seed)) == indices).all()
    shares = given / given.max()
    excess = counts - n * shares / shares.sum()
    below, above = REACH.get(scheme, (np.inf, np.inf))
    assert -below - 1e-9 <= excess.min() <= excess.max() <= above + 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "bad", [[], [0, 0], [1, -1, 1], [1, np.nan], [1, np.inf], [[1, 2]]], ids=str
)
def test_unusable_weights_are_refused(scheme, bad):
    with pytest.raises(ValueError, match="weight"):
        rb.load_resampler(scheme)(np.array(bad, dtype=float), 3, np.random.default_rng(0))
