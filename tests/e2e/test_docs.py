"""Run the examples in the README and the manual, each page in an empty folder.

A Python block runs in its page's namespace. A block whose first line is a comment that holds only
a file name is saved under that name instead. In a shell block, each ``rarebench`` command must
exit with 0, or with N if the line ends in ``# exits N``. ``<!-- not run -->`` skips the next block.
"""

import re
import shlex
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest

from rarebench._cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*?)?^( *)```(\w*)\n(.*?)^\2```", re.S | re.M)
FILE = re.compile(r"(?:#|//) ([\w./-]+\.\w+)\n")
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
COMMAND = re.compile(r"^(?:\$ )?rarebench (.*)", re.M)


def run_page(text, scope):
    for block in BLOCK.finditer(text):
        skipped, _, language, code = block.groups()
        code = textwrap.dedent(code)
        if skipped or language == "text":
            continue
        if name := FILE.match(code):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(code, "utf-8")
        elif language == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(4))
            exec(compile(lines_before + code, "<page>", "exec"), scope)
        elif language in ("sh", "bash", "console"):
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                run_command(line)


def run_command(line):
    words = shlex.split(line, comments=True)
    words = words[: next((i for i, word in enumerate(words) if word in (">", "|")), len(words))]
    wanted = re.search(r"# exits (\d+)", line)
    assert main(words) == (int(wanted[1]) if wanted else 0), f"rarebench {line}"


@pytest.fixture
def scope(tmp_path, monkeypatch):
    """The namespace of a script in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    before = set(sys.modules)
    script = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    yield vars(script)
    for name in set(sys.modules) - before:
        if (tmp_path / f"{name}.py").is_file():
            del sys.modules[name]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, scope):
    run_page(page.read_text("utf-8"), scope)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in LINK.findall(BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert open('a.txt').read() == ''\n```",
        "```sh\nrarebench list --format none\n```",
        "```console\n$ rarebench list \\\n  suites  # exits 1\n```",
    ],
)
def test_a_broken_example_fails(block, scope):
    saved = "```\n# a.txt\n```\n"
    run_page(f"{saved}<!-- not run -->\n{block}", scope)
    with pytest.raises(AssertionError):
        run_page(saved + block, scope)
