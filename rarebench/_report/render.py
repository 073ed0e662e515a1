"""Results in each output format."""

import sys

from rich.console import Console

from rarebench._report.formats import check_format
from rarebench._report.sections import Source, sections_of
from rarebench._report.tables.data import to_csv, to_json
from rarebench._report.tables.latex import to_latex
from rarebench._report.tables.markdown import to_markdown
from rarebench._report.tables.terminal import terminal_lines
from rarebench._report.text.escape import encodable

_WIDTH = 80


def render(results: Source, format: str = "table") -> str:
    """The report as text. The table is 80 columns wide and has no colour."""
    check_format(format)
    if format in ("json", "csv"):
        return (to_json if format == "json" else to_csv)(results.summary)
    if format == "html":
        from rarebench._report.html import to_page

        return to_page(results)
    sections = sections_of(results)
    if format == "table":
        return "".join(f"{line.plain}\n" for line in terminal_lines(sections, _WIDTH, "utf-8"))
    return (to_latex if format == "latex" else to_markdown)(sections)


def emit(results: Source, format: str = "table") -> None:
    """Write the report to standard output, in its width, its colours and its encoding."""
    console = Console()
    if format == "table":
        # Some batch systems set COLUMNS=0, at which rich prints nothing.
        console.width = console.width or _WIDTH
        for line in terminal_lines(sections_of(results), console.width, console.encoding):
            # Through a capture, because rich would turn a closed pipe into an exit of its own.
            with console.capture() as captured:
                console.print(line, soft_wrap=True)
            sys.stdout.write(captured.get())
        return
    text = render(results, format)
    if format == "markdown" and not console.encoding.startswith("utf"):
        text = text.encode("ascii", "xmlcharrefreplace").decode()
    sys.stdout.write(encodable(text, console.encoding))
