"""A journal keeps every call, and serves only the model that made it."""

import os
import signal
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy import stats

import rarebench as rb
from rarebench._identity.describe import state_digest
from rarebench._journal import open_journal

X = np.random.default_rng(0).standard_normal((12, 2)) * [1e-7, 3]
INPUTS = {"load": stats.norm(), "result": stats.norm()}


def margin(x):
    if x[1] > 3:
        raise RuntimeError('it "diverged",\nbadly')
    return np.inf if x[1] < -6 else x[0] - x[1]


def model(**options):
    options = {"event": "<=", "vectorized": False, "on_failure": "safe"} | options
    return rb.from_function(margin, INPUTS, **options)


class Plain(rb.StaticModel):
    inputs, threshold = rb.Normal(2), 1.0

    def score(self, x):
        return np.array([margin(row) for row in x])


def scores(subject, out, x=X, batch=1, **options):
    with open_journal(subject, out, **options) as journal:
        journal.batch = batch
        return rb.metered(journal.model).score(x).tolist(), journal.made, out and journal._book.path


@pytest.mark.parametrize("batch", [1, 5])
def test_points_are_kept_exactly_and_served(tmp_path, batch):
    wanted = model().score(X).tolist()
    assert scores(model(), tmp_path, X[:7], batch)[:2] == (wanted[:7], 7)
    found, made, path = scores(model(), tmp_path, X, batch)
    assert (found, made) == (wanted, 5)
    table = pl.read_csv(path)
    assert table.columns == ["load", "result_", "result", "failure", "seconds"]
    assert (table.select("load", "result_").to_numpy() == X).all()
    failures = table.filter(pl.col("result").is_null())["failure"].to_list()
    assert failures == ['raised RuntimeError: it "diverged", badly'] * (X[:, 1] > 3).sum() != []


@pytest.mark.parametrize("lost", [1, 9, 40])
def test_a_torn_line_costs_one_call(tmp_path, lost):
    wanted, _, path = scores(model(), tmp_path)
    path.write_bytes(path.read_bytes()[:-lost])
    assert scores(model(), tmp_path)[:2] == (wanted, 1)
    assert pl.read_csv(path).height == len(X)


def test_a_changed_model_is_not_served_and_nothing_is_lost(tmp_path):
    assert [scores(model(threshold=t), tmp_path)[1] for t in (0, 1, 0)] == [12, 12, 0]


@pytest.mark.skipif(os.name != "posix", reason="it runs a shell script")
def test_a_changed_program_is_not_served(tmp_path):
    script = tmp_path / "solver.sh"
    script.write_text("echo 1")
    program = rb.from_command(["sh", script], rb.Normal(2))
    assert scores(program, tmp_path, X[:2])[:2] == ([1, 1], 2)
    assert scores(program, tmp_path, X[:2])[:2] == ([1, 1], 0)
    script.write_text("echo 2")
    assert scores(program, tmp_path, X[:2])[:2] == ([2, 2], 2)


@pytest.mark.parametrize("subject", [Plain(), model(on_failure="raise")], ids=["class", "function"])
def test_a_failure_that_ends_the_run_is_quoted_and_tried_again(tmp_path, subject):
    for made in (12, (X[:, 1] > 3).sum()):
        with open_journal(subject, tmp_path) as journal:
            with pytest.raises(rb.ModelError, match=r"raised RuntimeError at x = \[.*diverged"):
                journal.model.score(X)
            assert journal.made == made


def test_plans_are_kept_by_their_settings_and_one_command_has_the_folder(tmp_path):
    with open_journal(model(), tmp_path) as journal:
        journal.keep_plan({"seed": 1}, {"calls": np.inf})
        with pytest.raises(rb.InputError, match="another command"), open_journal(model(), tmp_path):
            pass
    with open_journal(model(), tmp_path) as journal:
        assert (journal.plan({"seed": 1}), journal.plan({"seed": 2})) == ({"calls": np.inf}, None)
    with (
        pytest.raises(rb.InputError, match="another folder"),
        open_journal(model(), journal._book.path),
    ):
        pass


def test_workers_change_nothing():
    assert scores(model(), None, workers=2) == scores(model(), None)


KILLED = """
import os, signal, sys
import numpy as np
import rarebench as rb
from rarebench._identity.describe import state_digest
from rarebench._journal import open_journal

def f(x):
    if x[0] == 5 and os.environ["KILL"]:
        os.kill(os.getpid(), signal.SIGKILL)
    return x[0]

with open_journal(rb.from_function(f, rb.Normal(1), vectorized=False), sys.argv[1]) as journal:
    print(journal.model.score(np.arange(8.0)[:, None]).sum(), journal.made)
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGKILL")
def test_after_a_kill_only_the_call_under_way_is_repeated(tmp_path):
    (tmp_path / "run.py").write_text(KILLED)
    words = [sys.executable, tmp_path / "run.py", tmp_path / "out"]
    first, second = (
        subprocess.run(words, env=os.environ | {"KILL": kill}, capture_output=True, text=True)
        for kill in ("yes", "")
    )
    assert (first.returncode, second.stdout) == (-signal.SIGKILL, "28.0 3\n")


def test_the_state_of_numpys_own_generator_is_no_part_of_a_model(monkeypatch):
    """SciPy's laws hold it. Should NumPy stop showing it, a change is assumed, which is safe."""
    held = stats.norm().random_state
    before = state_digest(held)
    held.random()
    assert state_digest(held) == before
    monkeypatch.setattr(np.random, "random", lambda: 0.5)
    before = state_digest(held)
    held.random()
    assert state_digest(held) != before
