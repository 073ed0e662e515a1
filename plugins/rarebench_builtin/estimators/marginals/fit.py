"""Each input's law, from weighted points. Nothing here calls a model."""

import numpy as np

from rarebench_builtin.parameter_types import Floats
from rarebench_ext.loops.histograms import PLAIN, tally

# A prior may count for any of these numbers of points.
_STRENGTHS = 4.0 ** np.arange(0, 9)
_EM_STEPS = 30
# Every bin keeps this part of its plain chance, which bounds what one input adds to a weight.
_FLOOR = 0.1


def bin_counts(points: Floats, weights: Floats, worth: float) -> Floats:
    """Each input's weighted histogram, scaled to the independent points that it is ``worth``."""
    return tally(points, weights * (worth / weights.sum()))


def bin_chances(counts: Floats) -> Floats:
    """The posterior mean of each input's law, under a mixture of Dirichlet priors.

    The priors are centred on the plain law and on the mean of all inputs, and their shares are
    fitted to all the inputs at once. So an input that does not matter keeps its law, and one of
    many that are alike is not given up because its own few points happen to show nothing.
    """
    from scipy.special import gammaln

    worth = counts[0].sum()
    pooled = _with_tails(counts.sum(axis=0) + PLAIN)
    priors = np.array([s * law for law in (PLAIN, pooled) for s in _STRENGTHS])
    totals = priors.sum(axis=1)
    evidence = (gammaln(counts[:, None] + priors) - gammaln(priors)).sum(axis=2)
    evidence += gammaln(totals) - gammaln(totals + worth)
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    shares = np.ones(len(priors))
    for _ in range(_EM_STEPS):
        belief = likelihood * shares
        belief /= belief.sum(axis=1, keepdims=True)
        shares = belief.sum(axis=0) + 1 / len(priors)
    means = (counts[:, None] + priors) / (worth + totals[:, None])
    chances = np.maximum(np.einsum("dp,dpk->dk", belief, means), _FLOOR * PLAIN)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def _with_tails(counts: Floats) -> Floats:
    """The counts as chances, after each side has been continued outwards at its last ratio to φ.

    A far bin is empty for want of points. Left so, it would give rare draws of huge weight. It gets
    at most one point in this way.
    """
    counts, middle = counts.copy(), len(PLAIN) // 2
    for side, plain in ((counts, PLAIN), (counts[::-1], PLAIN[::-1])):
        for k in range(middle + 1, len(PLAIN)):
            expected = side[k - 1] * plain[k] / plain[k - 1]
            side[k] = np.maximum(side[k], expected / (1 + expected))
    return np.asarray(counts / counts.sum())


def with_edges(tilts: Floats) -> Floats:
    """Raise each bin that is partly tilted towards its steeper neighbour.

    The event may begin inside such a bin. Its failing points would then be drawn less often than
    those of the next, and moves would seldom make up for that.
    """
    padded = np.pad(tilts, ((0, 0), (1, 1)), mode="edge")
    steeper = np.maximum(padded[:, :-2], padded[:, 2:])
    return np.maximum(tilts, np.minimum(steeper, np.round(3 * tilts, 2)))
