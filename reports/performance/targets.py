"""Measure rarebench beside its rivals on one core, and print each target with the measured ratio.

    python reports/performance/targets.py [ROW ...] [--environments DIR] [--pystra-python PYTHON]

Rows: ips, pace, resamplers, subset, steps, picked, harness, growth. Each rival is installed into
an environment of its own on first use; Pystra needs Python 3.12 or newer. The two sides take turns
in short bursts, so a drift in the machine's speed reaches both. RV × s is the relative variance
of one run times its median CPU seconds. The exit status is 1 if a target is missed.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

os.environ.update(
    {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "NUMBA", "OPENTURNS")}
)

import numpy as np
from rival import Pairs, resampling_burst, timed

import rarebench as rb

PINS = {"particles": "particles==0.4", "pystra": "pystra==2.0.0", "openturns": "openturns"}
BURSTS = 10
RNG = np.random.default_rng(1)
Side = Callable[[int], Pairs]


class Row(NamedTuple):
    work: str
    ours: str
    theirs: str
    ratio: float
    target: float
    at_most: bool = False

    @property
    def holds(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


@dataclass(frozen=True)
class NumpyWalk(rb.HorizonModel):
    steps: int = 15
    threshold: float = 20
    noise = rb.Normal(1)

    def initial(self, n: int, rng: np.random.Generator) -> Any:
        return np.zeros((n, 1))

    def advance(self, x: Any, t: Any, z: Any) -> Any:
        return x + z

    def score(self, x: Any) -> Any:
        return x[:, 0]


class Rivals:
    """One waiting process for each rival library."""

    def __init__(self, folder: Path, pystra_python: str) -> None:
        self._folder, self._pystra_python = folder, pystra_python
        self._running: dict[str, Any] = {}

    def side(self, library: str, name: str, *arguments: object) -> Side:
        if library not in self._running:
            home = self._folder / library
            python = home / "bin" / "python"
            if subprocess.call(["sh", "-c", '"$0" -c "import $1" 2>/dev/null', python, library]):
                maker = self._pystra_python if library == "pystra" else sys.executable
                subprocess.run([maker, "-m", "venv", "--clear", home], check=True)
                subprocess.run([python, "-m", "pip", "install", "-q", PINS[library]], check=True)
            self._running[library] = subprocess.Popen(
                [python, Path(__file__).with_name("rival.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        process = self._running[library]

        def burst(count: int) -> Pairs:
            print(json.dumps([name, count, *arguments]), file=process.stdin, flush=True)
            return list(json.loads(process.stdout.readline()))

        return burst


def ours(model: Any, spec: str) -> Side:
    model = rb.metered(rb.load_model(model))
    estimator = rb.load_estimator(spec).tune(model, RNG)
    return lambda count: timed(lambda: estimator.run(model, RNG).probability, count)


def in_turns(*sides: tuple[Side, int]) -> list[Any]:
    """Each side's estimates and seconds, as two columns, after one run to warm it up."""
    for side, _ in sides:
        side(1)
    bursts = [[side(max(runs // BURSTS, 1)) for side, runs in sides] for _ in range(BURSTS)]
    return [np.concatenate(column).T for column in zip(*bursts, strict=True)]


def duel(work: str, model: str, us: tuple[Side, int], them: tuple[Side, int], target: float) -> Row:
    exact = rb.load_model(model).exact()
    a, b = (np.var(p / exact, ddof=1) * np.median(seconds) for p, seconds in in_turns(us, them))
    return Row(work, f"RV × s {a:.2g}", f"{b:.2g}", b / a, target)


def ips(rivals: Rivals) -> Iterator[Row]:
    for work, model, n, qmc, runs, target in [
        ("`ips`, 20,000 particles", "gaussian-walk", 20_000, False, 2000, 8),
        ("`ips`, 1,000 particles", "gaussian-walk", 1000, False, 6000, 8),
        ("`ips`, 20,000, the model in NumPy", NumpyWalk, 20_000, False, 1000, 3),
        ("`ips:qmc=true`, 20,000, against SQMC", "gaussian-walk", 20_000, True, 600, 8),
    ]:
        us = ours(model, f"ips:particles={n},resampler=systematic,qmc={qmc}")
        them = rivals.side("particles", "walk", n, qmc)
        yield duel(f"{work} (particles)", "gaussian-walk", (us, 2 * runs), (them, runs), target)


def pace(rivals: Rivals) -> Iterator[Row]:
    """The time of a particle's step alone, whatever the variance."""
    them = rivals.side("particles", "walk", 20_000, False)
    for work, setting in [("as tuned", ""), ("with the rival's potential", ",strength=1.3333")]:
        sides = in_turns(
            (ours("gaussian-walk", f"ips:particles=20000{setting}"), 2000), (them, 500)
        )
        a, b = (1e9 * np.median(seconds) / 300_000 for _, seconds in sides)
        yield Row(f"a step of `ips`, {work} (particles)", f"{a:.1f} ns", f"{b:.1f} ns", b / a, 5)


def resamplers(rivals: Rivals) -> Iterator[Row]:
    schemes = ("multinomial", "stratified", "systematic", "residual", "ssp")
    for scheme, n in itertools.product(schemes, (10**3, 10**5, 10**6)):

        def us(count: int, resample: Any = rb.load_resampler(scheme), n: int = n) -> Pairs:  # noqa: B008
            return resampling_burst(lambda weights: resample(weights, n, RNG), count, n)

        sides = in_turns((us, 50), (rivals.side("particles", "resampler", n, scheme), 30))
        a, b = (1000 * np.median(seconds) for _, seconds in sides)
        yield Row(f"`{scheme}`, {n:,} weights (particles)", f"{a:.1f} ns", f"{b:.1f} ns", b / a, 4)


def subset(rivals: Rivals) -> Iterator[Row]:
    for dim, runs in ((10, 800), (100, 400)):
        us = ours(f"linear:dim={dim}", "subset:particles=10000")
        them = rivals.side("pystra", "subset", dim)
        work = f"`subset`, `linear`, dim {dim} (Pystra)"
        yield duel(work, "linear", (us, 2 * runs), (them, runs), 10)


def picked(rivals: Rivals) -> Iterator[Row]:
    for model, rival, them, runs, target in [
        ("gaussian-walk", "particles' SQMC", ("particles", "walk", 20_000, True), 400, 30),
        ("linear", "OpenTURNS's cross-entropy", ("openturns", "cross_entropy"), 100, 300),
    ]:
        us = ours(model, str(rb.estimate(model).estimator))
        work = f"what `estimate` picks on `{model}` ({rival})"
        yield duel(work, model, (us, 1000), (rivals.side(*them), runs), target)


def steps(_: Rivals) -> Iterator[Row]:
    def numpy_loop() -> int:
        x, calls = np.ones(20_000), 0
        while len(x):
            calls += len(x)
            x += -0.01 + 0.02**0.5 * RNG.standard_normal(len(x))
            x = x[(x >= 0.1) & (x <= 4.9)]
        return calls

    def calls_of(name: str) -> Side:
        model = rb.metered(rb.load_model("drifted-bm"))
        estimator = rb.load_estimator(name).tune(model, RNG, 2e6)

        def run() -> int:
            before = rb.calls_made(model)
            estimator.run(model, RNG)
            return rb.calls_made(model) - before

        return lambda count: timed(run, count)

    names = ("crude", "ams", "splitting", "restart")
    sides = [(lambda count: timed(numpy_loop, count), 30), *((calls_of(n), 50) for n in names)]
    loop, crude, *rest = (1e9 * np.median(seconds / calls) for calls, seconds in in_turns(*sides))
    yield Row("a `crude` step (a NumPy loop)", f"{crude:.1f} ns", f"{loop:.1f} ns", loop / crude, 5)
    for name, ns in zip(names[1:], rest, strict=True):
        work = f"a step of `{name}` over one of `crude`"
        yield Row(work, f"{ns:.1f} ns", f"{crude:.1f} ns", ns / crude, 2, at_most=True)


def harness(_: Rivals) -> Iterator[Row]:
    class Idle(rb.Estimator):
        def run(self, model: Any, rng: np.random.Generator) -> rb.Estimate:
            return rb.Estimate(rng.random())

    def seconds(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    rb.compare(["linear"], [Idle()], workers=1)
    micros = 20 * seconds(lambda: rb.compare(["linear"], [Idle()], replications=50_000, workers=1))
    yield Row(
        "the harness, over 100 µs a replication", f"{micros:.0f} µs", "", micros / 100, 1, True
    )
    command = [sys.executable, "-m", "rarebench", "--help"]
    wait = np.median([seconds(lambda: subprocess.check_output(command)) for _ in range(9)])
    yield Row("`--help`, over 0.3 s", f"{wait:.2f} s", "", wait / 0.3, 1, at_most=True)


_GROWTH = """
import re, sys, time, numpy as np, rarebench as rb
model, rng = rb.metered(rb.load_model(sys.argv[1])), np.random.default_rng(1)
rb.load_estimator(sys.argv[2] + "particles=100").tune(model, rng).run(model, rng)
estimator = rb.load_estimator(sys.argv[2] + "particles=" + sys.argv[3]).tune(model, rng)
times, runs = [], int(sys.argv[4])
for _ in range(5):
    start = time.process_time()
    for _ in range(runs):
        estimator.run(model, rng)
    times.append((time.process_time() - start) / runs)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(min(times), int(peak) * 1024)
"""


def growth(_: Rivals) -> Iterator[Row]:
    def measure(*words: object) -> list[float]:
        reply = subprocess.check_output([sys.executable, "-c", _GROWTH, *map(str, words)])
        return [float(word) for word in reply.split()]

    for model, spec, n in [
        ("gaussian-walk", "ips:", 10**4),
        ("gaussian-walk", "ips:", 10**6),
        ("linear", "subset:", 10**4),
        ("drifted-bm", "ams:", 10**4),
        ("drifted-bm", "ams:kill=1,", 10**3),
        ("drifted-bm", "splitting:", 10**5),
        ("drifted-bm", "restart:", 10**5),
    ]:
        (t, memory), (t10, memory10) = measure(model, spec, n, 10), measure(model, spec, 10 * n, 1)
        work = f"`{spec.rstrip(':,')}`, {10 * n:,} over {n:,} particles"
        sizes = f"{t10:.2g} s, {memory10 / 1e6:.0f} MB", f"{t:.2g} s, {memory / 1e6:.0f} MB"
        yield Row(work, *sizes, max(t10 / t, memory10 / memory), 12, at_most=True)
        if n == 10**6:
            yield Row(
                "`ips`, 10,000,000 particles, over 1 GB", sizes[0], "", memory10 / 1e9, 1, True
            )


def main() -> int:
    groups = {
        f.__name__: f for f in (ips, pace, resamplers, subset, steps, picked, harness, growth)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(groups))
    parser.add_argument("--environments", type=Path, default=Path(".venv/rivals"))
    parser.add_argument("--pystra-python", default="python3.12")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(groups):
        parser.error(f"unknown row {unknown.pop()}; choose from {', '.join(groups)}")
    rivals, missed = Rivals(options.environments, options.pystra_python), False
    print("| Work (against) | rarebench | Against | Ratio | Target | Holds |\n" + "|---" * 6 + "|")
    for name in options.rows or groups:
        for row in groups[name](rivals):
            target = f"{'≤' if row.at_most else '≥'} {row.target:g}"
            cells = [*row[:3], f"{row.ratio:,.{2 if row.ratio < 3 else 1}f}", target]
            print("|", " | ".join(cells), "| yes |" if row.holds else "| **no** |", flush=True)
            missed = missed or not row.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
