"""Run ``rb.estimate`` on every catalogue problem with many seeds, and write estimates.md.

    python reports/catalogue/estimates.py [--seeds 20] [--workers N] [--log FILE]

With ``--log`` each answer is appended to that file, and answers found there are not run again.
"""

import argparse
import json
import math
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from leaderboard import table

import rarebench as rb
from rarebench_builtin.suites import SUITES

TARGET, SECONDS = 0.05, 30
Trial = dict[str, Any]


def attempt(job: tuple[str, int]) -> Trial:
    model, start = rb.load_model(job[0]), time.monotonic()
    answer = rb.estimate(model, TARGET, seed=job[1], max_seconds=SECONDS)
    seconds = time.monotonic() - start
    truth = model.exact() or model.reference.probability
    ok = answer.verdict == "ok" and seconds <= SECONDS
    return {
        "model": job[0],
        "seed": job[1],
        "ok": ok,
        "trusted": answer.verdict == "ok",
        "covers": (answer.low or 0.0) <= truth <= (answer.high or 0.0),
        "factor": math.exp(abs(math.log((answer.probability or 1e-300) / truth))),
        "seconds": seconds,
        "method": (answer.estimator or "none").partition(":")[0],
    }


def row(name: str, trials: list[Trial]) -> list[str]:
    trusted = [trial for trial in trials if trial["trusted"]]
    return [
        name,
        f"{sum(trial['ok'] for trial in trials)} of {len(trials)}",
        f"{sum(trial['covers'] for trial in trusted)} of {len(trusted)}" if trusted else "",
        f"{max(trial['factor'] for trial in trusted):.3f}" if trusted else "",
        f"{statistics.median(trial['seconds'] for trial in trials):.1f}",
        f"`{Counter(trial['method'] for trial in trials).most_common(1)[0][0]}`",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--log", type=Path)
    options = parser.parse_args()
    models = SUITES["catalogue"].models
    logged = options.log.read_text() if options.log and options.log.exists() else ""
    trials = [json.loads(line) for line in logged.splitlines()]
    done = {(trial["model"], trial["seed"]) for trial in trials}
    jobs = [(m, seed) for seed in range(options.seeds) for m in models if (m, seed) not in done]
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for trial in pool.map(attempt, jobs):
            trials.append(trial)
            if options.log:
                with options.log.open("a") as file:
                    print(json.dumps(trial), file=file)

    trials = [trial for trial in trials if trial["seed"] < options.seeds]
    rows = [row(model, [t for t in trials if t["model"] == model]) for model in models]
    header = ["Problem", "`ok` in time", "Covered", "Worst factor", "Median s", "Usual method"]
    text = (
        "# `estimate` on the catalogue\n\n"
        f"`python reports/catalogue/estimates.py` writes this page. Each problem was run with "
        f"{options.seeds} seeds,\n"
        f"`--rel-error {TARGET}` and `--max-seconds {SECONDS}`, each run on "
        "one core of the machine in\n[performance.md](../../docs/performance.md). "
        "Covered counts the "
        "`ok` answers whose 95% interval\nholds the truth. "
        "The worst factor is the farthest that an "
        "`ok` answer lay from it.\n\n"
    )
    page = text + table(header, [row("**All**", trials), *rows])
    Path(__file__).with_name("estimates.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
