"""Write what a user would write, and run the command line on it."""

import sys
import textwrap

import pytest

from rarebench._cli.main import main
from rarebench._registry import plugins as registry

HEADER = """\
from dataclasses import dataclass
import numpy as np
import rarebench as rb
"""


def forget_plugins():
    registry._plugins.cache_clear()
    registry._complete.cache_clear()


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + textwrap.dedent(text))
    return path


@pytest.fixture
def cli(capsys):
    """Run the command line. Gives the exit status, standard output and standard error."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a distribution whose one module, with the given text, is a plugin."""
    site, names = tmp_path / "site", []
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def add(name, text):
        write(site / f"{name}.py", text)
        info = site / f"{name}-2.5.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 2.5\n")
        (info / "entry_points.txt").write_text(f"[rarebench]\n{name} = {name}\n")
        names.append(name)
        monkeypatch.syspath_prepend(site)
        forget_plugins()

    yield add
    for name in names:
        sys.modules.pop(name, None)
    forget_plugins()
