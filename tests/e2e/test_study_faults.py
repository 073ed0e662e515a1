"""Killed workers, killed runs and Ctrl-C: nothing that finished is lost, and nothing changes."""

import json
import os
import signal
from pathlib import Path

import polars as pl
import pytest

import rarebench as rb
from support.studies import (
    LINE,
    PLUGINS,
    PROBE,
    Lab,
    is_running,
    numbers,
    process,
    stored,
    wait_for,
)

ESTIMATORS = [PROBE, f"{PROBE}:above=0.5"]
COMMAND = ["-m", "rarebench", "compare", "-m", LINE, "-e", ESTIMATORS[0], "-e", ESTIMATORS[1]]
COMMAND += ["-r", "30", "--out", "out", "--format", "json"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    lab = Lab(tmp_path, monkeypatch)
    yield lab
    lab.release()


@pytest.fixture
def undisturbed(lab):
    results = rb.compare(LINE, ESTIMATORS, replications=30)
    lab.forget()
    return numbers(results)


def finish(lab):
    lab.release()
    lab.forget()
    return numbers(rb.compare(LINE, ESTIMATORS, replications=30, out="out"))


def test_a_killed_worker_is_replaced_and_its_work_redone(lab, undisturbed):
    lab.hold(20)
    with process(*COMMAND, "-j", 2) as run:
        wait_for(lambda: len(lab.log()) > 20)
        os.kill(lab.log()[20][0], signal.SIGKILL)
        lab.release()
        _, err = run.communicate(timeout=120)
    assert (run.returncode, "a worker died" in err) == (0, True)
    assert numbers(rb.load_results("out")) == undisturbed


def test_a_run_killed_at_several_moments_ends_as_an_undisturbed_one(lab, undisturbed):
    moments = [
        (0, lambda: Path("out/study.json").exists()),
        (9, lambda: stored("out") == 9),
        (25, lambda: len(lab.log()) > 25),
        (12, lambda: stored("out") >= 21),
    ]
    for allowed, has_come in moments:
        lab.forget()
        lab.hold(allowed)
        with process(*COMMAND, "-j", 1) as run:
            wait_for(has_come)
            run.kill()
        wait_for(lambda: not any(is_running(pid) for pid, _ in lab.log()))
        assert not rb.load_results("out").provenance["complete"]
    kept = stored("out")
    assert finish(lab) == undisturbed
    assert (len(lab.log()), len(lab.log("tune"))) == (60 - kept, 0)
    assert sorted(os.listdir("out")) == ["runs.parquet", "study.json"]


class Killed(BaseException):
    pass


def test_a_run_that_ends_between_any_two_writes_loses_nothing(lab, undisturbed, monkeypatch):
    rb.compare(LINE, ESTIMATORS, replications=30, out="out")
    replace = Path.replace
    for writes in range(6):
        left = iter(range(writes))

        def replace_then_die(self, target, left=left):
            replace(self, target)
            if next(left, None) is None:
                raise Killed

        with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
            patch.setattr(Path, "replace", replace_then_die)
            rb.compare(LINE, PROBE, replications=7, out="out")
        assert finish(lab) == undisturbed
        assert not lab.log()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_and_prints_what_finished(lab, undisturbed, stop):
    lab.hold(10)
    with process(*COMMAND) as run:
        wait_for(lambda: stored("out") == 10)
        os.killpg(run.pid, stop)
        out, err = run.communicate(timeout=120)
    assert (run.returncode, err) == (130, "interrupted; the same command goes on from here\n")
    assert sum(row["replications"] for row in json.loads(out)) == 10
    assert len(pl.read_parquet("out/runs.parquet")) == 10
    assert not any(is_running(pid) for pid, _ in lab.log())
    assert finish(lab) == undisturbed


def test_an_installed_plugin_is_keyed_by_its_version_and_every_file(lab):
    site = lab.folder / "site-packages"
    (site / "probing-1.dist-info").mkdir(parents=True)
    (site / "probing-1.dist-info/entry_points.txt").write_text("[rarebench]\nprobing = probing")
    (site / "probing").mkdir()
    hook = "@rb.hookimpl\ndef rarebench_estimators(): return {'probe': Probe}\n"
    (site / "probing/__init__.py").write_text(PLUGINS + hook)
    script = "import rarebench as rb; rb.compare('linear', 'probe', replications=2, out='out')"
    computed = []
    for version, extra in [(1, ""), (1, ""), (2, ""), (2, "# changed")]:
        (site / "probing-1.dist-info/METADATA").write_text(f"Name: probing\nVersion: {version}")
        (site / "probing/extra.py").write_text(extra)
        lab.forget()
        with process("-c", script, env=os.environ | {"PYTHONPATH": str(site)}) as run:
            assert run.communicate(timeout=120) == ("", "")
        computed.append(len(lab.log()))
    assert computed == [2, 0, 2, 2]
    assert rb.load_results("out").provenance["versions"]["probing"] == "2"


def test_ctrl_c_stops_a_compiled_loop_in_this_process(lab):
    script = """
import rarebench as rb
try:
    rb.compare("gaussian-walk:steps=1000", ["crude:particles=9", "crude:particles=9e7"],
               workers=1, out="out")
except KeyboardInterrupt as stop:
    print(stop.results.cells["status"].to_list())
"""
    with process("-c", script) as run:
        wait_for(lambda: stored("out"))
        run.send_signal(signal.SIGINT)
        assert run.communicate(timeout=30) == ("['done', 'skipped']\n", "")
