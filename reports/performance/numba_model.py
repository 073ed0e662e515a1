"""Time a numba version of ``drifted-bm`` against the built-in Cython one, and a NumPy one.

Run it from an installed wheel: ``python reports/performance/numba_model.py``. Each figure is the
best of several replications of a tuned estimator, in CPU nanoseconds for each model call. The
three models see the same random numbers.
"""

import argparse
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

import rarebench as rb


@dataclass(frozen=True)
class Drift(rb.HittingModel):
    """What the two versions below share."""

    mu: float = 1
    beta: float = 1
    dt: float = 0.01
    x0: float = 1
    a: float = 0.1
    threshold: float = 4.9
    noise = rb.Normal(1)

    def initial(self, n: int, rng: np.random.Generator) -> Any:
        return np.full((n, 1), self.x0)


@rb.jit
class WithNumba(Drift):
    def advance(self, x: Any, t: Any, z: Any) -> Any:
        x[0] += -self.mu * self.dt + math.sqrt(2 * self.dt / self.beta) * z[0]

    def score(self, x: Any) -> Any:
        return x[0]

    def killed(self, x: Any, t: Any) -> Any:
        return x[0] <= self.a


class WithNumpy(Drift):
    def advance(self, x: Any, t: Any, z: Any) -> Any:
        return x + (-self.mu * self.dt + math.sqrt(2 * self.dt / self.beta) * z)

    def score(self, x: Any) -> Any:
        return x[:, 0]

    def killed(self, x: Any, t: Any) -> Any:
        return x[:, 0] <= self.a


def nanoseconds(model: rb.Model, estimator: rb.Estimator, seed: int) -> float:
    """The CPU time of one replication, for each call."""
    counted = rb.metered(model)
    start = time.process_time()
    estimator.run(counted, np.random.default_rng(seed))
    return 1e9 * (time.process_time() - start) / rb.calls_made(counted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=1e7, help="calls in one replication")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    models = [rb.load_model("drifted-bm"), WithNumba(), WithNumpy()]
    start = time.process_time()
    rb.metered(models[1])
    print(f"Importing numba and compiling took {time.process_time() - start:.1f} s.\n")
    print("| Estimator | Cython, ns | numba, ns | NumPy, ns | numba / Cython |")
    print("|---|--:|--:|--:|--:|")
    for name in ("crude", "splitting", "restart", "ams"):
        pilot = np.random.default_rng(0)
        estimator = rb.load_estimator(name).tune(rb.metered(models[0]), pilot, options.budget)
        rounds = [[nanoseconds(m, estimator, s) for m in models] for s in range(options.repeats)]
        cython, numba, numpy = np.min(rounds, axis=0)
        print(f"| {name} | {cython:.1f} | {numba:.1f} | {numpy:.1f} | {numba / cython:.2f} |")


if __name__ == "__main__":
    main()
