"""The figures of an answer, and the files that keep it."""

import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from rarebench._auto.answer import Answer, answer_fields
from rarebench._auto.bench import Bench
from rarebench._auto.entrants import Fitted
from rarebench._auto.trial import Trial
from rarebench._auto.verdict import Finding
from rarebench._base.arrays import Z95
from rarebench._base.errors import InputError
from rarebench._causes.explain import explain
from rarebench._estimator.cycles import mean_time
from rarebench._estimator.estimate import exp
from rarebench._model.kinds import ChainModel, Model, StaticModel
from rarebench._model.undefined import remark
from rarebench._registry.guides import save_guide

BLANK = dict.fromkeys(("probability", "low", "high", "rel_error", "estimator"))
# No answer claims an error below this part of the target.
_FINEST = 0.25
# Grouping failing points cannot be stopped. It gets so many numbers for each second that is left.
_GROUPED = 1e6
# Refining the design points may add this share to the calls, and no more than so many.
_REFINING, _MOST_REFINING = 0.02, 2000


def reserve(model: Model) -> float:
    """The part of the limits to keep for the figures that take calls of their own."""
    if isinstance(model, ChainModel):
        return 0.05
    return 0.0 if getattr(model, "on_failure", "raise") == "raise" else 0.1


def figures(bench: Bench, finding: Finding, out: Path | None) -> dict[str, Any]:
    """The fields of the answer, but for its cost."""
    trial, notes = finding.trial, finding.notes + bench.mishaps * (finding.verdict != "ok")
    if trial is None:
        zero = {"probability": 0.0, "low": 0.0} if finding.verdict != "failed" else {}
        notes += _remarks(bench, 0.0) if zero else []
        return BLANK | zero | {"verdict": finding.verdict, "note": "; ".join(notes)}
    # An unbiased mean may pass 1, which a probability cannot.
    error, ends = _claimed(trial, finding.others, bench.target)
    middle, low, high = (min(log, 0.0) for log in (trial.log_mean, *ends))
    logs = {"probability": middle, "low": low, "high": high}
    notes += _remarks(bench, exp(middle))
    fitted = trial.entrant.fitted
    return {
        **{name: exp(value) for name, value in logs.items()},
        **{f"log_{name}": value if value > -math.inf else None for name, value in logs.items()},
        "rel_error": error if error < math.inf else None,
        "estimator": trial.entrant.method.spec(trial.tuned),
        "guide": fitted and _guide_spec(fitted, out),
        "replications": len(trial.runs),
        "verdict": finding.verdict,
        "note": "; ".join(notes),
        "reliability_index": _reliability_index(middle),
        **_causes(bench, [trial, *finding.others], middle),
        **_mean_time(bench, middle, (low, high)),
    }


def _claimed(
    trial: Trial, agreeing: Sequence[Trial], target: float
) -> tuple[float, tuple[float, float]]:
    """The error, and an interval that also holds that of all the agreeing methods together."""
    if not trial.rel_error < math.inf:
        return trial.rel_error, trial.log_interval
    # A small enough region escapes every run and check, even if all the runs are equal.
    least = _FINEST * target
    ends = [*trial.log_interval, trial.log_mean - Z95 * least, trial.log_mean + Z95 * least]
    if agreeing:
        weights = [max(each.error, 1e-9) ** -2 for each in agreeing]
        pooled = float(np.average([each.log_mean for each in agreeing], weights=weights))
        ends += [pooled + sign * Z95 / math.sqrt(sum(weights)) for sign in (-1, 1)]
    return max(trial.rel_error, least), (min(ends), max(ends))


def _with_what_is_left(bench: Bench, work: Any, most: float = math.inf) -> Any:
    """``work(calls)``, or ``work(0)`` if the limits cut that short."""
    allowance = bench.allowance
    with allowance.share(1.0, min(most, allowance.seconds_left / bench.pace / 2)):
        return allowance.spend(work)
    allowance.meter.reset(0)
    allowance.meter.watch = None
    return work(0.0)


def _remarks(bench: Bench, probability: float) -> list[str]:
    """What is known of the points at which the model gave no number."""
    found = _with_what_is_left(bench, lambda calls: remark(bench.model, probability, calls))
    return [found.text] if found else []


def _reliability_index(log_p: float) -> float | None:
    if -700 < log_p < 0 and exp(log_p) < 1:
        return -NormalDist().inv_cdf(exp(log_p))
    if log_p > -700:
        return None
    from scipy.special import ndtri_exp

    return -float(ndtri_exp(log_p))


def _causes(bench: Bench, trials: list[Trial], log_p: float) -> dict[str, Any]:
    """From the failing points of the first trial that kept any. Each run has the same weight."""
    kept = ([r.diagnostics["failures"] for r in t.runs if r.diagnostics] for t in trials)
    runs = [run for run in next(filter(None, kept), []) if len(run[0])]
    if not (runs and isinstance(bench.model, StaticModel)):
        return {}
    points = np.concatenate([points for points, _ in runs])
    weights = np.concatenate([logs - np.logaddexp.reduce(logs) for _, logs in runs])
    stride = 1 + int(points.size / _GROUPED / max(bench.allowance.seconds_left, 1.0))
    failures = points[::stride], weights[::stride]
    causes = _with_what_is_left(
        bench,
        lambda calls: explain(bench.model, failures, log_p, int(calls)),
        min(_REFINING * bench.allowance.calls, _MOST_REFINING),
    )
    return {"design_points": causes.design_points, "influence": causes.influence}


def _mean_time(bench: Bench, log_p: float, ends: tuple[float, float]) -> dict[str, float]:
    rng = bench.rng("mean time")
    with bench.allowance.share(1.0):
        found = bench.allowance.spend(lambda calls: mean_time(bench.model, log_p, ends, rng, calls))
        return dict(
            zip(("mean_time", "mean_time_low", "mean_time_high"), found or (), strict=False)
        )
    return {}


def _guide_spec(fitted: Fitted, out: Path | None) -> str:
    """The guide's spec, or the file in ``out`` that holds it as it was fitted."""
    if out is not None and fitted.calls:
        with contextlib.suppress(InputError):
            save_guide(fitted.guide.spec(), fitted.function, out / "guide.npz")
            return str(out / "guide.npz")
    return fitted.guide.spec()


def make_folder(out: Path) -> None:
    """Create the folder before any work is done, so that none is lost to a bad path."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out} cannot be used as a folder ({error.strerror}); choose another"
        ) from None


def keep(answer: Answer, out: Path) -> None:
    """Write ``answer.json``."""
    text = json.dumps(answer_fields(answer), indent=2, allow_nan=False)
    (out / "answer.json").write_text(text + "\n", encoding="utf-8")
