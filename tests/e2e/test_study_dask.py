"""A real Dask scheduler and two workers, all started here, on loopback."""

import contextlib
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import rarebench as rb
from rarebench._workers.team import open_workers
from support.studies import (
    LINE,
    PLUGINS,
    PROBE,
    Lab,
    compare_json,
    is_running,
    numbers,
    process,
    wait_for,
)

distributed = pytest.importorskip("distributed")

# Once the study is planned its files are gone, so no worker can read them.
VANISHING = """
import threading
LOCK = threading.Lock()
class Vanishing(Probe):
    def unsupported(self, model):
        if os.path.exists("vanish"):
            os.remove("probe.py"), os.remove("far_helper.py")
    def run(self, model, rng):
        import far_helper
        with LOCK: return rb.Estimate(far_helper.HALF * super().run(model, rng).probability)
"""


@contextlib.contextmanager
def cluster(folder):
    """A client, and the process of the worker that has no nanny to restart it."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        local = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        stack.enter_context(local)
        folder.mkdir()
        command = ["-m", "distributed.cli.dask_worker", local.scheduler_address, "--nthreads", 1]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", folder]
        stack.enter_context(process(*command, cwd=folder, **quiet))
        doomed = stack.enter_context(process(*command, "--no-nanny", cwd=folder, **quiet))
        client = stack.enter_context(distributed.Client(local, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, doomed


def test_a_cluster_that_loses_a_worker_gives_the_same_estimates(tmp_path, monkeypatch, capsys):
    lab = Lab(tmp_path, monkeypatch)
    (tmp_path / "probe.py").write_text(PLUGINS + VANISHING)
    (tmp_path / "far_helper.py").write_text("HALF = 0.5")
    study = (LINE, ["crude:particles=50", PROBE, "probe.py:Vanishing"])

    with cluster(tmp_path / "far") as (client, doomed), ThreadPoolExecutor(1) as thread:
        alone = rb.compare(*study, replications=40, workers=1)
        lab.forget()
        lab.hold(0)
        (tmp_path / "vanish").touch()
        running = thread.submit(rb.compare, *study, replications=40, scheduler=client)
        try:
            for allowed in range(40):
                lab.hold(allowed)
                wait_for(lambda n=allowed: len(lab.log()) > n or running.done())
                if allowed > 5 and doomed.pid in [parent for _, parent in lab.log()[allowed:]]:
                    break
            doomed.kill()
        finally:
            lab.release()
        assert numbers(running.result(timeout=120)) == numbers(alone)
        assert doomed.pid in {parent for _, parent in lab.log()}
        assert not (tmp_path / "probe.py").exists()
        wait_for(lambda: not any(is_running(pid) for pid, _ in lab.log()))

        (tmp_path / "probe.py").write_text(PLUGINS)
        arguments = ["-m", LINE, "-e", f"{PROBE}:fault=exit", "-e", PROBE, "-r", 2]
        status, rows, _ = compare_json(capsys, *arguments, "--scheduler", client.scheduler.address)
        assert (status, rows[0]["verdict"], rows[1]["replications"]) == (1, "failed", 2)
        assert len(client.nthreads()) == 1

        # This context is too heavy to go with every task.
        with open_workers(None, client, bytes(10**6), len) as team:
            assert dict(team.map(pow, [2, 3])) == {0: 10**12, 1: 10**18}


def test_an_address_where_no_scheduler_listens_is_bad_input(monkeypatch, capsys):
    monkeypatch.setattr("rarebench._workers.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        status, _, err = compare_json(capsys, "-m", "linear", "--scheduler", address)
    assert (status, err.count("\n")) == (2, 1)
    assert f"no Dask scheduler answers at {address}" in err
