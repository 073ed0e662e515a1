"""The manifest: everything about a study's results but the runs, in a form that JSON holds."""

import contextlib
import dataclasses
import math
import os
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rarebench._base.errors import InputError
from rarebench._model.limits import Limits
from rarebench._model.truth import Truth
from rarebench._spec.grammar import Spec, parse_spec, parse_value
from rarebench._study.plan.cells import Cell, Plan
from rarebench._study.plan.study import PILOTS, Choice, Study
from rarebench._study.plan.subjects import Subject
from rarebench._study.work.knowledge import Failure, Knowledge
from rarebench._study.work.pilots import Fitted, Pilot
from rarebench_ext.vector import simd

FORMAT = 2
Manifest = dict[str, Any]


def provenance(plan: Plan, out: Path | None) -> Manifest:
    """The resolved study, and the software and processor that run it."""
    study = plan.study
    versions = {"python": platform.python_version()}
    versions |= {name: version(name) for name in ("rarebench", "numpy", "scipy", "polars")}
    for subject in plan.subjects.values():
        versions |= subject.identity.versions
    return {
        "tool": "rarebench",
        "format": FORMAT,
        "seed": study.seed,
        "study": {
            "models": [_entry(subject, out) for subject in plan.models],
            "estimators": [_entry(subject, out) for subject in plan.estimators],
            "guides": [_entry(subject, out) for subject in plan.guides],
            "applicable_only": study.applicable_only,
            "replications": study.replications,
            "seed": study.seed,
            "budget": [_number(calls) for calls in study.budget],
            "pilots": study.pilots or PILOTS,
            "pilot_budget": _number(study.pilot_budget),
            "target": study.target,
            "rank_by": study.rank_by,
            "timeout": study.timeout,
            "limits": {k: _number(v) for k, v in dataclasses.asdict(study.limits).items()},
        },
        "versions": versions,
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "vector": simd.active(),
    }


def machine(stored: Mapping[str, Any] | None = None) -> str:
    """The processor and the vector instructions of a stored study, or else of this machine."""
    facts = stored or {"processor": _processor(), "vector": simd.active()}
    return f"{facts.get('processor')} with {facts.get('vector')}"


def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _number(value: float | None) -> float | str | None:
    """JSON has no infinity, so that is written as text, which ``float`` reads back."""
    return value if value is None or math.isfinite(value) else str(value)


def _entry(subject: Subject, out: Path | None) -> dict[str, Any]:
    entry: dict[str, Any] = {"label": subject.label, "spec": subject.spec}
    if not subject.loadable:
        entry["object"] = True
    elif subject.folder is not None and out is not None:
        entry["folder"] = _route(out.resolve(), subject.folder.resolve())
    return entry


def _route(start: Path, end: Path) -> str:
    """The way from one folder to another, without spelling out the user's home."""
    home = Path(os.path.expanduser("~")).resolve()
    if end.is_relative_to(home) and not start.is_relative_to(home):
        return ("~" / end.relative_to(home)).as_posix()
    return Path(os.path.relpath(end, start)).as_posix()


def findings(plan: Plan, known: Knowledge, failures: Mapping[str, Failure]) -> Manifest:
    """The cells, and what later runs may reuse. Safe while another thread adds to them."""
    stored = ("shown", "state", "caveat", "calls", "seconds", "lucky")
    return {
        "cells": [_cell(cell, plan.study, known, failures.get(cell.key)) for cell in plan.cells],
        "truths": {
            key: truth and [_number(truth[0]), _number(truth[1]), str(truth[2])]
            for key, truth in known.truths.copy().items()
        },
        "trials": {key: _number(calls) for key, calls in known.trials.copy().items()},
        "pilots": {
            key: {name: getattr(pilot, name) for name in stored}
            for key, pilot in known.pilots.copy().items()
        },
        "fits": {
            key: {"calls": fit.calls, "seconds": fit.seconds, "lucky": fit.lucky}
            for key, fit in known.fits.copy().items()
        },
    }


def _cell(cell: Cell, study: Study, known: Knowledge, failure: Failure | None) -> dict[str, Any]:
    record: dict[str, Any] = {
        "model": cell.model.label,
        "estimator": cell.label,
        "guide": cell.guide and cell.guide.label,
        "key": cell.key,
        "fit_key": cell.fit_key,
        "model_spec": cell.model.spec,
        "estimator_spec": cell.estimator.spec,
        "guide_spec": cell.guide and cell.guide.spec,
        "budget": _number(cell.budget),
        "pilots": 1 if known.lucky(cell) is False else study.pilots_in_use,
        "replications": 0 if cell.status else study.replications,
        "status": cell.status,
        "note": cell.note,
        "trial_calls": _number(known.trials.get(cell.model.key)),
    }
    if truth := known.truths.get(cell.model.key):
        record["log_reference"] = _number(truth.log_probability)
        record["reference_rel_error"] = _number(truth.rel_error)
        record["reference_source"] = str(truth.source)
    record["tunings"] = list(_tunings(cell, known, record["pilots"]))
    pilots = filter(None, (known.pilot(cell, number) for number in range(record["pilots"])))
    record["caveat"] = next((pilot.caveat for pilot in pilots if pilot.caveat), None)
    if failure:
        record |= {"status": "failed", "note": failure.note}
        record["replications"] = max(failure.replication, 0)
    return record


def _tunings(cell: Cell, known: Knowledge, count: int) -> Iterator[dict[str, Any]]:
    """The choice and the cost of each pilot so far. The fit of its guide is part of the cost."""
    for number in range(count):
        if pilot := known.pilot(cell, number):
            fit = known.fit(cell, number) or Fitted(0, 0.0, False)
            yield {
                "pilot": number,
                "calls": fit.calls + pilot.calls,
                "cpu_seconds": fit.seconds + pilot.seconds,
                "tuned": _tuned(cell.estimator.spec, pilot),
            }


def _tuned(spec: str, pilot: Pilot) -> str:
    try:
        source, name, settings = parse_spec(spec)
        chosen = {key: parse_value(text) for key, text in pilot.shown.items()}
    except InputError:
        return spec
    return str(Spec(source, name, settings | chosen))


def knowledge(manifest: Manifest) -> Knowledge:
    """What an earlier run has learnt, apart from the arrays of its guides."""
    return Knowledge(
        {k: t and Truth(float(t[0]), float(t[1]), t[2]) for k, t in manifest["truths"].items()},
        {key: float(calls) for key, calls in manifest["trials"].items()},
        {key: Pilot(**pilot) for key, pilot in manifest["pilots"].items()},
        {key: Fitted(**fit) for key, fit in manifest["fits"].items()},
    )


def study_of(manifest: Manifest, out: Path) -> Study:
    """The study that gave the results in the folder ``out``, ready to run again."""
    stored = dict(manifest["study"])
    for kind in ("models", "estimators", "guides"):
        stored[kind] = [_choice(entry, out) for entry in stored[kind]]
    stored["budget"] = [float(calls) for calls in stored["budget"]]
    stored["pilot_budget"] = stored["pilot_budget"] and float(stored["pilot_budget"])
    stored["limits"] = Limits(**{name: float(most) for name, most in stored["limits"].items()})
    return Study().changed(**stored)


def _choice(entry: Mapping[str, Any], out: Path) -> Choice:
    if entry.get("object"):
        raise InputError(
            f"{entry['label']} in {out} was a Python object, which cannot be loaded again; "
            "store a study that names it as file.py:Class"
        )
    folder = None
    if "folder" in entry:
        folder = (out.resolve() / os.path.expanduser(entry["folder"])).resolve()
    return Choice(entry["spec"], entry["label"], folder=folder)
