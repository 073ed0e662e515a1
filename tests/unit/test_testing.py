import json
import os
import subprocess
import sys

import pytest

import rarebench as rb
from rarebench.testing import assert_coverage, assert_efficient, assert_unbiased
from support.planted_estimators import Known, Planted


def test_an_honest_estimator_passes_and_its_row_comes_back():
    row = assert_unbiased(Planted(), Known())
    assert (row["verdict"], row["replications"], row["calls"]) == ("ok", 200, 10)
    assert row["rel_error"] == pytest.approx(0.2, rel=0.25)
    assert_unbiased("crude:particles=500", "linear:threshold=1", replications=50)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (Planted(bias=0.15), r"is biased: the mean is 1\d% above"),
        (Planted(bias=-1), "is unreliable: all 200 runs returned 0"),
        (Planted(error=90), "is unreliable"),
    ],
)
def test_a_faulty_estimator_fails(estimator, message):
    with pytest.raises(AssertionError, match=message):
        assert_unbiased(estimator, Known())


def test_what_cannot_be_tested_does_not_pass():
    class ForChains(Planted):
        supports = (rb.HittingModel,)

    with pytest.raises(rb.InputError, match="exact"):
        assert_unbiased(Planted(), Known(told=False))
    with pytest.raises(rb.InputError, match="needs a hitting model"):
        assert_unbiased(ForChains(), Known())
    with pytest.raises(rb.InputError, match="replications"):
        assert_unbiased(Planted(), Known(), replications=0)


def test_efficiency_is_held_to_a_bound():
    bound = 0.2 * 10**0.5
    assert_efficient(Planted(), Known(), cnre_calls=bound)
    with pytest.raises(AssertionError, match="cnre_calls"):
        assert_efficient(Planted(calls=30), Known(), cnre_calls=bound)


def test_error_bars_are_held_to_their_word():
    assert_coverage(Planted(claims=0.2), Known())
    with pytest.raises(AssertionError, match="hold the reference in"):
        assert_coverage(Planted(claims=0.1), Known())
    with pytest.raises(AssertionError, match="gives no intervals"):
        assert_coverage(Planted(), Known())


def run_pytest(folder, *options):
    (folder / "test_mine.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'numpy' not in sys.modules\n"
        "def test_speed(benchmark_estimator):\n"
        "    benchmark_estimator('crude:particles=400', 'linear:threshold=0', replications=30)\n"
    )
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "rarebench"]
    # pytest-benchmark turns itself off where it sees xdist's variables.
    environment = {name: value for name, value in os.environ.items() if "XDIST" not in name}
    done = subprocess.run(
        [*command, *options], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_fixture_times_each_replication_and_records_errors(tmp_path):
    out = run_pytest(tmp_path, "-p", "benchmark", "--benchmark-only", "--benchmark-json=run.json")
    assert "1 passed, 1 skipped" in out
    (saved,) = json.loads((tmp_path / "run.json").read_text())["benchmarks"]
    info = saved["extra_info"]
    assert (saved["stats"]["rounds"], info["calls"], info["verdict"]) == (30, 400, "ok")
    assert info["rel_error"] == pytest.approx(0.05, rel=0.5)


def test_the_plugin_is_light_and_skips_without_pytest_benchmark(tmp_path):
    out = run_pytest(tmp_path, "-rs")
    assert "1 passed, 1 skipped" in out
    assert "needs pytest-benchmark" in out
