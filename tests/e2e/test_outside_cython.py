"""An outside package builds a model against the installed ``kernel.pxd``, as the manual says."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

MANUAL = Path(__file__).parents[2] / "docs" / "models.md"


def test_the_manuals_cython_model_builds_and_runs(tmp_path):
    pytest.importorskip("Cython")
    compiler = shlex.split(sysconfig.get_config_var("LDSHARED") or "")
    if not (compiler and shutil.which(compiler[0])):
        pytest.skip("there is no C compiler")
    for name in ("queue_kernel.pyx", "fast_queue.py"):
        [text] = re.findall(rf"^# {name}\n(.*?)^```", MANUAL.read_text("utf-8"), re.S | re.M)
        (tmp_path / name).write_text(text)

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "cython", "-3", "queue_kernel.pyx")
    library = "queue_kernel" + sysconfig.get_config_var("EXT_SUFFIX")
    headers = sysconfig.get_path("include")
    run(*compiler, "-O0", "-fPIC", "-I", headers, "queue_kernel.c", "-o", library)
    models = ["-m", "fast_queue.py:FastQueue", "-e", "splitting", "--budget", "2e4"]
    [row] = json.loads(
        run(sys.executable, "-m", "rarebench", "compare", *models, "--format", "json")
    )
    odds = 0.7 / 0.3
    assert abs(row["mean"] / ((odds - 1) / (odds**25 - 1)) - 1) < 4 * row["rel_error"] / 10
