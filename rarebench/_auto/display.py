"""The answer of ``rarebench estimate``, and its progress."""

import contextlib
import json
import math
import re
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from rarebench._auto.answer import Answer, answer_fields
from rarebench._report.text import digits
from rarebench._report.text.escape import encodable, plain
from rarebench._report.text.grid import render_grid
from rarebench._report.text.wrap import break_lines

_MARGIN = 14
_MOST_POINTS, _MOST_INPUTS = 4, 5
_TABLE, _LONGEST_VALUE = re.compile(r"=\[[^=]*\]"), 50


def emit_answer(answer: Answer, format: str) -> None:
    """Write the answer to standard output."""
    console, fields = Console(), answer_fields(answer)
    if format == "json":
        text = json.dumps(fields, indent=2, allow_nan=False) + "\n"
    elif format == "csv":
        text = render_grid([list(fields), [*map(_flat, fields.values())]], format)
    elif format == "table":
        text = "".join(_line(name, value, console.width) for name, value in _facts(answer))
    else:
        text = render_grid([("quantity", "value"), *_facts(answer)], format)
    sys.stdout.write(encodable(text, console.encoding))


def _flat(value: object) -> object:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _line(name: str, value: str, width: int) -> str:
    # The spec stays on one line, so that it can be copied.
    room = max(width, 40) - _MARGIN
    lines = [plain(value)] if name == "method" else break_lines(plain(value), room)
    return name.ljust(_MARGIN) + f"\n{' ' * _MARGIN}".join(map(str.rstrip, lines)) + "\n"


def _facts(answer: Answer) -> Iterator[tuple[str, str]]:
    def written(log_value: float | None) -> str:
        return digits.probability(-math.inf if log_value is None else log_value, error)

    error = answer.rel_error and answer.rel_error / 2
    if answer.probability is not None:
        yield "probability", written(answer.log_probability)
    if answer.high is not None:
        yield "95% interval", f"{written(answer.log_low)} to {written(answer.log_high)}"
    if answer.rel_error is not None:
        runs = "one run" if answer.replications == 1 else f"{answer.replications} runs"
        yield "rel. error", f"{digits.percent(answer.rel_error)} from {runs}"
    if answer.mean_time is not None:
        ends = (
            digits.number(end, 3) for end in (answer.mean_time_low, answer.mean_time_high) if end
        )
        yield "mean time", f"{digits.number(answer.mean_time, 3)} ({' to '.join(ends)})"
    yield "verdict", f"{answer.verdict}: {answer.note}"
    cost = f"{digits.count(answer.calls)} calls and {digits.duration(answer.cpu_seconds)}"
    yield "cost", f"{cost} in all"
    if answer.estimator:
        yield "method", _short(answer.estimator)
    if answer.guide:
        yield "guide", answer.guide
    yield from _causes(answer)


def _short(spec: str) -> str:
    """The spec without the tables that a pilot filled in."""
    return _TABLE.sub(lambda found: found[0] if len(found[0]) <= _LONGEST_VALUE else "=[…]", spec)


def _causes(answer: Answer) -> Iterator[tuple[str, str]]:
    if answer.reliability_index is not None and answer.influence:
        yield "reliability", f"index {answer.reliability_index:.2f}"
        names = sorted(answer.influence, key=answer.influence.__getitem__, reverse=True)
        shares = [f"{name} {digits.percent(answer.influence[name])}" for name in names]
        yield "influence", _first_few(shares)
    for point in (answer.design_points or ())[:_MOST_POINTS]:
        order = sorted(
            zip(point.normal, point.values.items(), strict=True), key=lambda p: -abs(p[0])
        )
        inputs = _first_few([f"{name} = {value:.4g}" for _, (name, value) in order])
        yield "design point", f"{inputs} ({digits.percent(point.share)} of the probability)"


def _first_few(items: list[str]) -> str:
    more = len(items) - _MOST_INPUTS
    return ", ".join(items[:_MOST_INPUTS]) + (f" and {more} more" if more > 0 else "")


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """Give a function that shows one line on standard error, or None if that is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    start = shown = time.monotonic()

    def show(text: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.1:
            shown = time.monotonic()
            live.update(Text(f"{shown - start:3.0f} s  {plain(text)}", no_wrap=True), refresh=True)

    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield show
