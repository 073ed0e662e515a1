"""Results of known law for the reports to show. Nothing is simulated."""

import math

import numpy as np
import polars as pl

from rarebench._study.results import Results
from rarebench._study.store.tables import CELLS, RUNS

LOG_P = math.log(1.234e-7)
HOSTILE = [
    "[bold red]x[/] [/nope] :smile:",
    "<script>alert(1)</script> &amp;",
    "=SUM(A1:A9)",
    r"a|b \| $\frac{$ $x^2$ 5% #1 & {~^}",
    "_first\nsecond\x1b[2J\x00\u202e",
    '*βΩο é 中文 🎲 "q" `t` --- \\',
]


def cell(model, estimator, error=0.1, *, bias=0.0, calls=10_000, runs=100, log_p=LOG_P, **facts):
    """A cell whose runs have exactly this mean and relative error. ``ratios`` overrides them."""
    ratios = facts.pop("ratios", None)
    seconds = facts.pop("seconds", calls * 1e-7)
    if ratios is None:
        ratios = np.ones(runs)
        if runs > 1:
            even = np.linspace(-1, 1, runs)
            ratios = 1 + bias + error * even / even.std(ddof=1)
    with np.errstate(divide="ignore"):
        logs = np.log(np.asarray(ratios, dtype=float)) + log_p
    rest = facts.get("guide"), None
    rows = [
        (model, estimator, i, math.exp(x), x, calls, seconds, x - 2 * error, x + 2 * error, *rest)
        for i, x in enumerate(logs.tolist())
    ]
    usual = {
        "model": model,
        "estimator": estimator,
        "model_spec": model,
        "estimator_spec": estimator,
        "tuned": estimator,
        "log_reference": log_p,
        "reference_rel_error": 0.0,
        "reference_source": "exact",
        "status": "done",
        "tuning_calls": 0,
        "tuning_seconds": 0.0,
        "trial_calls": 10.0,
    }
    return usual | facts, rows


def study(*cells, rank_by="calls"):
    runs = pl.DataFrame([run for _, rows in cells for run in rows], RUNS, orient="row")
    provenance = {"seed": 7, "versions": {"numpy": "2.4.0"}, "processor": "<Abacus>"}
    return Results(runs, pl.DataFrame([facts for facts, _ in cells], CELLS), rank_by, provenance)


def mixed():
    """Every verdict, a tie, a pilot, a model without a reference and one beyond floating point."""
    tuned = f"fast:particles=500,strength=1.23456789,levels={list(range(1, 41))}".replace(" ", "")
    unknown = {"log_reference": None, "reference_source": None, "reference_rel_error": None}
    return study(
        cell("walk", "zeros", ratios=np.zeros(100)),
        cell("walk", "slow", 0.2, seconds=1e-5),
        cell("walk", "fast", 0.1, tuned=tuned, tuning_calls=34_000),
        cell("walk", "twin", 0.205),
        cell("walk", "high", 0.05, bias=0.2),
        cell("walk", "spiky", ratios=[80.0] + [0.01] * 59 + [0.0] * 40),
        cell("walk", "broken", runs=0, status="failed", note="ValueError: no luck"),
        cell("walk", "unfit", runs=0, status="skipped", note="it needs a static model"),
        cell("open", "fast", 0.1, **unknown),
        cell("open", "slow", 0.3, **unknown),
        cell("deep", "fast", 0.1, log_p=math.log(2.5) - 400 * math.log(10)),
    )


def hostile():
    """Labels, notes and sources that are markup in some language."""
    return study(
        *(
            cell(model, label, 0.1 * (1 + i % 3), caveat=label, reference_source=model, guide=guide)
            for model, guide in zip(HOSTILE[1:4], [None, HOSTILE[1], HOSTILE[3]], strict=True)
            for i, label in enumerate(HOSTILE)
        )
    )


def long_labels():
    levels = ",".join(str(level / 4) for level in range(1, 40))
    model = "experiments/queueing/networks.py:TandemQueue:arrival=0.1,service=[0.45,0.45],size=30"
    return study(
        cell(model, "ips:potential=increment,strength=1.25,resampler=systematic,particles=2000"),
        cell(model, f"splitting:levels=[{levels}]", 0.3, calls=123_456_789),
        cell(model, "x" * 130, 0.05, bias=-0.5),
        cell(model, "ams", 0.2, runs=37),
    )


def swept():
    """Two estimators at three sizes, on a model at three thresholds."""
    return study(
        *(
            cell(
                f"walk:threshold={a}",
                f"{name}:particles={n}",
                c * a / n**0.5,
                calls=n,
                log_p=-2 * a,
            )
            for a in (2, 4, 8)
            for name, c in (("one", 0.2), ("two", 0.5))
            for n in (100, 1000, 10_000)
        )
    )


def suite(models=50, estimators=9):
    rng = np.random.default_rng(1)
    cells = []
    for m in range(models):
        for e in range(estimators):
            error, bias = rng.uniform(0.02, 0.1 + 0.4 * e / estimators), 0.5 * (rng.random() < 0.1)
            cells.append(cell(f"problem-{m}", f"method-{e}", error, bias=bias, runs=30))
    return study(*cells)
