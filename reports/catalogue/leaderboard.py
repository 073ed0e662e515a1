"""Run every built-in estimator on every catalogue problem at one budget, and write leaderboard.md.

    python reports/catalogue/leaderboard.py [--out DIR]

With ``--out`` the runs are kept, so the study can resume, and ``rarebench report DIR`` can plot it.
"""

import argparse
import math
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import rarebench as rb
from rarebench_builtin.estimators import ESTIMATORS
from rarebench_builtin.suites import SUITES

BUDGET = 500_000
REPLICATIONS = 40
GROUPS = ("reliability", "queues", "diffusions")
MARKS = {"skipped": "", "unreliable": "?", "biased": "biased", "failed": "failed"}
Rows = dict[str, dict[str, Any]]

HEAD = f"""# Leaderboard

`python reports/catalogue/leaderboard.py` writes this page. Every estimator ran with no parameter
set on every problem of the [catalogue](../../docs/catalogue.md), {REPLICATIONS} times at a budget
of {BUDGET:,} calls. Queues and diffusions use their default `guide`, which holds much knowledge of
the model.

The figure is `cnre_calls`: one run's relative error times the square root of its calls. A 1% error
takes (100 × figure)² calls. Pilots are not counted. With so few runs a figure is good to about
±25% at best. The least in each row is bold, `?` is [unreliable](../../docs/verdicts.md) at this
budget, and a blank means that the method does not apply.
"""


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = list(header)
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def short(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def figure(row: dict[str, Any]) -> str:
    if row["verdict"] != "ok":
        return MARKS[row["verdict"]]
    return f"**{short(row['cnre_calls'])}**" if row["rank"] == 1 else short(row["cnre_calls"])


def standing(problems: list[Rows], name: str) -> list[str]:
    """The counts of wins and of trusted cells, and the median cost over the winner's."""
    ratios = [
        (rows[name]["cnre_calls"] / best["cnre_calls"]) ** 2
        for rows in problems
        for best in rows.values()
        if best["rank"] == 1 and rows[name]["verdict"] == "ok"
    ]
    wins = sum(rows[name]["rank"] == 1 for rows in problems)
    median = f"{short(statistics.median(ratios))}×" if ratios else ""
    return [f"`{name}`", str(wins), f"{len(ratios)} of {len(problems)}", median]


def section(group: str, problems: dict[str, Rows]) -> Iterator[str]:
    cells = list(problems.values())
    names = [n for n in ESTIMATORS if any(rows[n]["verdict"] != "skipped" for rows in cells)]
    yield f"## {group.capitalize()}\n"
    header = ["Estimator", "Wins", "`ok`", "Median calls over the winner's, where `ok`"]
    yield table(header, (standing(cells, name) for name in names))
    body = [
        [
            model,
            f"{math.exp(rows['crude']['log_reference']):.1e}",
            *(figure(rows[n]) for n in names),
        ]
        for model, rows in problems.items()
    ]
    yield table(["Problem", "P", *names], body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    models = SUITES["catalogue"].models
    results = rb.compare(
        models,
        list(ESTIMATORS),
        replications=REPLICATIONS,
        budget=BUDGET,
        out=parser.parse_args().out,
    )
    problems: dict[str, Rows] = {model: {} for model in models}
    for row in results.summary.to_dicts():
        problems[row["model"]][row["estimator"]] = row
    parts = [HEAD]
    for group in GROUPS:
        members = [model for model in models if model in SUITES[group].models]
        parts += section(group, {model: problems.pop(model) for model in members})
    if problems:
        parts += section("other", problems)
    Path(__file__).with_name("leaderboard.md").write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()
