"""NumPy models with exact answers, chosen so that sign errors and tie errors show."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

import rarebench as rb


@dataclass(frozen=True)
class Reverting(rb.HorizonModel):
    """An autoregression from a random start, scored by minus its value."""

    steps: int = 12
    keep: float = 0.8
    scale: float = 1.0
    noise = rb.Normal(1)

    @property
    def threshold(self):
        return 5.5 * self.scale

    def initial(self, n, rng):
        return 2.0 + rng.standard_normal((n, 1))

    def advance(self, x, t, z):
        return self.keep * x + z

    def score(self, x):
        return -self.scale * x[:, 0]

    def exact(self):
        variance = sum(self.keep ** (2 * k) for k in range(self.steps + 1))
        return stats.norm.cdf(-5.5, 2.0 * self.keep**self.steps, math.sqrt(variance))


@dataclass(frozen=True)
class Counts(rb.HorizonModel):
    """A black box: a sum of Poisson steps, so the score has ties and skew."""

    steps: int = 8
    threshold: float = 17

    def initial(self, n, rng):
        return np.full((n, 1), 3)

    def step(self, x, t, rng):
        return x + rng.poisson(0.5, x.shape)

    def score(self, x):
        return x[:, 0]

    def exact(self):
        return stats.poisson.sf(self.threshold - 4, 0.5 * self.steps)


@dataclass(frozen=True)
class Coasting(rb.HorizonModel):
    """Position and speed. The score says little about the end unless the speed is seen too."""

    steps: int = 10
    threshold: float = 70
    noise = rb.Normal(1)

    def initial(self, n, rng):
        return np.tile([-3.0, 0.5], (n, 1))

    def advance(self, x, t, z):
        speed = x[:, 1] + z[:, 0]
        return np.column_stack([x[:, 0] + speed, speed])

    def score(self, x):
        return x[:, 0]

    def exact(self):
        spread = math.sqrt(sum(k * k for k in range(1, self.steps + 1)))
        return stats.norm.sf(self.threshold, -3 + 0.5 * self.steps, spread)


@dataclass(frozen=True)
class Leaps(rb.HittingModel):
    """Steps of +3 or −1 from −20, so that one step crosses several levels."""

    threshold: float = -6
    noise = rb.Uniform(1)

    def initial(self, n, rng):
        return np.full((n, 1), -20.0)

    def advance(self, x, t, z):
        return x + np.where(z < 0.06, 3, -1)

    def score(self, x):
        return x[:, 0]

    def killed(self, x, t):
        return x[:, 0] <= -22

    def exact(self):
        size = int(self.threshold) + 21
        matrix = np.eye(size) - 0.94 * np.eye(size, k=-1) - 0.06 * np.eye(size, k=3)
        return np.linalg.solve(matrix, 0.06 * (np.arange(size) >= size - 3))[1]


@dataclass(frozen=True)
class BlackBoxLeaps(Leaps):
    """The same chain as a black box, with an importance function on another scale."""

    def step(self, x, t, rng):
        return self.advance(x, t, rng.random(x.shape))

    def importance(self, x, t):
        return np.exp(x[:, 0] / 3)


@dataclass(frozen=True)
class Switching(rb.SurvivalModel):
    """Two states with different chances of survival."""

    steps: int = 25
    noise = rb.Uniform(1)

    def initial(self, n, rng):
        return np.ones((n, 1))

    def advance(self, x, t, z):
        return np.where(z < np.where(x == 0, 0.3, 0.1), 1 - x, x)

    def survival(self, x, t):
        return np.where(x[:, 0] == 0, 0.9, 0.5)

    def exact(self):
        step = np.array([[0.7, 0.3], [0.1, 0.9]]) * [0.9, 0.5]
        return np.linalg.matrix_power(step, self.steps)[1].sum()


@dataclass(frozen=True)
class Lifetimes(rb.StaticModel):
    """A sum of exponentials falls low; the threshold is negative."""

    threshold: float = -0.5
    inputs = (stats.expon(scale=2),) * 4

    def score(self, x):
        return -x.sum(axis=1)

    def exact(self):
        return stats.gamma.cdf(0.5, 4, scale=2)


@dataclass(frozen=True)
class Heads(rb.StaticModel):
    """A binomial count, with a move of its own that tosses one coin again."""

    threshold: float = 10
    inputs = rb.Uniform(12)

    def score(self, x):
        return (x < 0.25).sum(axis=1)

    def move(self, x, rng):
        x[np.arange(len(x)), rng.integers(12, size=len(x))] = rng.random(len(x))
        return x

    def exact(self):
        return stats.binom.sf(self.threshold - 1, 12, 0.25)


@dataclass(frozen=True)
class TwoWays(rb.StaticModel):
    """The score leads away from the region that holds nearly all of the probability."""

    threshold: float = 0.0
    inputs = rb.Normal(3)

    def score(self, x):
        return np.maximum(np.where(x[:, 0] < -4.2, 1.0, -9.0), x[:, 1] - 5.5)

    def exact(self):
        first, second = stats.norm.sf([4.2, 5.5])
        return first + second - first * second


def in_numpy(spec):
    """A built-in model, forced through the interface of NumPy models."""
    model = rb.load_model(spec)
    base = type(model)
    twin = type(base.__name__, (base,), {"score": lambda self, x: base.score(self, x)})
    return twin(**vars(model))
