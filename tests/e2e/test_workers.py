"""The workers by themselves, models that start processes, and systems that are not POSIX."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import rarebench as rb
from rarebench._base import posix
from rarebench._workers.team import open_workers
from support.studies import is_running, numbers, process

POOLED = """
import multiprocessing, time
import numpy as np, rarebench as rb

SHIFT = None

def start(shift):
    global SHIFT
    SHIFT = shift

def one(value):
    until = time.process_time() + 0.01
    while time.process_time() < until:
        pass
    return value + SHIFT

class Pooled(rb.StaticModel):
    inputs, threshold, method = rb.Normal(1), 1.0, "fork"
    def score(self, x):
        with multiprocessing.get_context(self.method).Pool(1, start, [0.5]) as pool:
            return np.array(pool.map(one, x[:, 0]))
"""
NOT_POSIX = """
import ctypes, os, signal, sys
sys.modules.update(fcntl=None, resource=None)
for name in ("killpg", "getsid", "waitid", "O_DIRECTORY"):
    delattr(os, name)
for name in ("setitimer", "SIGALRM", "SIGKILL", "pthread_sigmask"):
    delattr(signal, name)
print("a line from the start of the interpreter")
"""
SLEEPER = """
import time, rarebench as rb
class Sleeps(rb.Estimator):
    def run(self, model, rng): time.sleep(600)
"""


def act(state, task):
    if task == "raise":
        raise rb.InputError("no good")
    if task == "exit":
        sys.exit(0)
    if task == "sleep":
        Path(state["folder"], "pid").write_text(f"{os.getpid()}\n")
        time.sleep(600)
    if task == "die once" and not (mark := Path(state["folder"], "died")).exists():
        mark.touch()
        os._exit(3)
    state["calls"] += 1
    return task, state["calls"], os.getpid()


def counting(folder):
    return {"folder": folder, "calls": 0}


def test_a_team_outlasts_errors_deaths_and_an_early_end(tmp_path):
    def stop_once_asleep():
        if (tmp_path / "pid").exists() and (tmp_path / "pid").read_text().endswith("\n"):
            raise TimeoutError

    with open_workers(2, None, str(tmp_path), counting) as team:
        results = dict(team.map(act, iter("abcde")))
        assert [results[i][0] for i in range(5)] == list("abcde")
        pids = {pid for _, _, pid in results.values()}
        assert (team.size, len(pids - {os.getpid()})) == (2, 2)
        assert max(calls for _, calls, _ in results.values()) >= 3
        with pytest.raises(rb.InputError, match="no good"):
            list(team.map(act, ["raise"]))
        with pytest.raises(rb.ModelError, match=r"sys\.exit\(0\)"):
            list(team.map(act, ["exit"]))
        with pytest.raises(TimeoutError):
            list(team.map(act, ["sleep"], stop_once_asleep))
        assert not is_running(int((tmp_path / "pid").read_text()))
        with pytest.warns(UserWarning, match=r"a worker died \(exit status 3\)"):
            [(_, (_, _, last))] = team.map(act, ["die once"])
    assert not any(map(is_running, [*pids, last]))


def test_a_context_that_cannot_travel_is_used_here():
    context = {"calls": 0, "lock": threading.Lock()}
    warns = pytest.warns(UserWarning, match="stays in this process.*lock")
    with warns, open_workers(2, None, context, lambda given: given) as team:
        assert list(team.map(act, "a")) == [(0, ("a", 1, os.getpid()))]


def test_a_model_runs_its_own_pool_in_a_worker_and_pays_for_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pooled.py").write_text(POOLED)
    models = ["pooled.py:Pooled", "pooled.py:Pooled:method=spawn"]
    results = rb.compare(models, "crude:particles=20", budget=20, replications=1, timeout=120)
    assert results.cells["note"].to_list() == [None, None]
    assert results.runs["cpu_seconds"].min() >= 0.2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a running child's time")
def test_the_seconds_of_a_child_count_while_it_runs_and_only_once():
    busy = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True); input()"
    start = posix.cpu_seconds() - time.process_time()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", busy], **pipes) as child:
        child.stdout.readline()
        running = posix.cpu_seconds() - time.process_time() - start
        child.kill()
    ended = posix.cpu_seconds() - time.process_time() - start
    assert 0.25 < running <= ended + 0.01 < running + 0.2


def test_a_study_runs_without_what_only_posix_has(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NOT_POSIX)
    (tmp_path / "sleeper.py").write_text(SLEEPER)
    script = """
import subprocess, rarebench as rb
subprocess.Popen.kill = subprocess.Popen.terminate
rivals = ["crude:particles=9", "sleeper.py:Sleeps"]
rb.compare("linear:threshold=1", rivals, replications=1, timeout=2, out="out")
"""
    path = os.pathsep.join([str(tmp_path), *sys.path])
    with process("-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}) as run:
        _, err = run.communicate(timeout=120)
    assert run.returncode == 0, err
    results = rb.load_results(tmp_path / "out")
    assert "timeout of 2 s" in results.cells["note"][1]
    usual = rb.compare("linear:threshold=1", "crude:particles=9", replications=1)
    assert numbers(results)[0] == numbers(usual)[0]
