"""The report as booktabs tables, to be input into a paper."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rarebench._report import findings
from rarebench._report.columns import Column, columns_for, rank
from rarebench._report.escape import for_latex, plain
from rarebench._report.sections import Row, Section

_SHOWN = ("runs", "mean", "bias", "error", "cnre")
# In characters of the small type, on the 345 points of the standard article's line.
_LABEL_WIDTH = 16
_LINE_WIDTH = 85
_LINES_A_PAGE = 46
_LONGEST_TEXT = 400
# LaTeX can hold back only so many floats.
_FLOATS_AT_ONCE = 12


def to_latex(sections: Sequence[Section]) -> str:
    """One ``table`` float, or as many as it takes for each to fit a page."""
    columns = [
        column
        for name, column in columns_for(sections).items()
        if name in (*_SHOWN, sections[0].unit)
    ]
    lines = [r"% Needs \usepackage{booktabs}."]
    for number, page in enumerate(_pages(sections)):
        if number and number % _FLOATS_AT_ONCE == 0:
            lines.append(r"\clearpage")
        lines += _table(page, columns, continued=number > 0)
    return "\n".join(lines) + "\n"


def _height(section: Section) -> int:
    """About how many lines a section takes, with its notes."""
    texts = [f"{section.model} {findings.setting(section)}", _notes(section)]
    labels = sum(math.ceil(len(_cut(row["estimator"])) / _LABEL_WIDTH) for row in section.rows)
    return 1 + labels + sum(math.ceil(len(text) / _LINE_WIDTH) for text in texts)


def _pages(sections: Sequence[Section]) -> Iterator[list[Section]]:
    page: list[Section] = []
    for part in (part for section in sections for part in _parts(section)):
        if page and sum(map(_height, [*page, part])) > _LINES_A_PAGE:
            yield page
            page = []
        page.append(part)
    if page:
        yield page


def _parts(section: Section) -> Iterator[Section]:
    """A section, in pieces if it is longer than a page."""
    rows: list[Row] = []
    for row in section.rows:
        if rows and _height(replace(section, rows=[*rows, row])) > _LINES_A_PAGE:
            yield replace(section, rows=rows)
            rows = []
        rows.append(row)
    yield replace(section, rows=rows)


def _table(page: list[Section], columns: list[Column], continued: bool) -> Iterator[str]:
    rows = [row for section in page for row in section.rows]
    long = any(len(_cut(row["estimator"])) > _LABEL_WIDTH for row in rows)
    caption = f"Estimators ranked by their error at equal cost in {page[0].unit}"
    yield r"\begin{table}[htbp]"
    yield rf"\caption{{{caption}{' (continued)' * continued}.}}"
    yield r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}"
    yield rf"\begin{{tabular}}{{@{{}}ll{'r' * len(columns)}l@{{}}}}"
    yield r"\toprule"
    headings = [for_latex(column.heading[0].upper() + column.heading[1:]) for column in columns]
    yield _line(["", "Estimator", *headings, "Verdict"])
    for section in page:
        yield r"\midrule"
        setting = _figures(findings.setting(section))
        title = rf"\textbf{{{_words(section.model)}}}: {setting}"
        if len(section.model) + len(findings.setting(section)) > 0.8 * _LINE_WIDTH:
            title = _box(title, r"0.9\linewidth")
        yield _line([rf"\multicolumn{{{len(columns) + 3}}}{{@{{}}l@{{}}}}{{{title}}}"])
        for row in section.rows:
            label = _words(row["estimator"])
            label = rf"\textbf{{{label}}}" if row["rank"] == 1 else label
            figures = [_figures(column.text(row)) for column in columns]
            yield _line(
                [rank(row), _box(label, "9em") if long else label, *figures, row["verdict"]]
            )
    yield r"\bottomrule"
    yield r"\end{tabular}"
    legend = " ".join(f"{about}: {text}." for about, text in findings.legend(page, columns))
    yield r"\par\smallskip\raggedright"
    yield _words(legend, math.inf) + r"\par"
    for section in page:
        if notes := _notes(section):
            yield rf"\textbf{{{_words(section.model)}}}. {_words(notes, math.inf)}\par"
    yield r"\end{table}"


def _notes(section: Section) -> str:
    """Why cells were flagged, and the estimators' caveats."""
    ran = replace(section, rows=[row for row in section.rows if row["verdict"] != "skipped"])
    return " ".join(f"{_cut(a)}: {_cut(text).rstrip('.')}." for a, text in findings.notes(ran))


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _box(content: str, width: str) -> str:
    return rf"\parbox[t]{{{width}}}{{\raggedright {content}\strut}}"


def _cut(text: str, longest: float = _LONGEST_TEXT) -> str:
    """A float cannot break across pages, so no one text may fill a page."""
    text = plain(text)
    return text if len(text) <= longest else text[: int(longest)] + "…"


def _words(text: str, longest: float = _LONGEST_TEXT) -> str:
    """Escaped text in which a long spec can break after its punctuation, or else anywhere."""
    words = []
    for word in _cut(text, longest).split():
        pieces = re.findall(r".{1,14}?(?:[,:=/]|$)|.{1,14}", word) if len(word) > 14 else [word]
        words.append(r"\allowbreak{}".join(map(for_latex, pieces)))
    return " ".join(words)


def _figures(text: str) -> str:
    """Escaped text whose numbers have true minus signs and powers of ten."""
    if text == "-":
        return "--"
    written = _words(text).replace(r"\allowbreak{}", "") if len(text) < 30 else _words(text)
    written = re.sub(r"(?<![\w.])([\d.]+)e(-?\d+)\b", r"$\1{\\times}10^{\2}$", written)
    return re.sub(r"(?<![^ (])([-+])(?=[\d$])", r"\\ensuremath{\1}", written)
