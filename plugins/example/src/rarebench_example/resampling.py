"""A resampler."""

import numpy as np
from numpy.typing import NDArray


def residual_stratified(
    weights: NDArray[np.float64], n: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Each particle gets the whole part of its expected offspring, and the rest by strata."""
    fractions, wholes = np.modf(n * (weights / weights.sum()))
    kept = np.repeat(np.arange(len(weights)), wholes.astype(np.intp))
    missing = n - len(kept)
    if missing == 0:
        return kept
    # Only particles with a remainder are searched, so rounding cannot pick one of zero weight.
    candidates = np.flatnonzero(fractions)
    edges = np.cumsum(fractions[candidates])
    points = (np.arange(missing) + rng.random(missing)) * (edges[-1] / missing)
    return np.concatenate([kept, candidates[np.searchsorted(edges[:-1], points, side="right")]])
