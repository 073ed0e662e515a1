"""A user's file of plugins that the tests of the runner can watch, hold up and break."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import rarebench as rb
from rarebench._cli.main import main

PLUGINS = '''
import ctypes, os, signal, time
from dataclasses import dataclass, replace
from pathlib import Path
import rarebench as rb

def note(what):
    """Log the call, and wait while more calls are logged than the file `hold` allows."""
    folder = Path(os.environ["PROBE_FOLDER"])
    with open(folder / "log", "a") as log:
        log.write(f"{what} {os.getpid()} {os.getppid()}\\n")
    count = (folder / "log").read_text().count("run")
    try:
        while what == "run" and count > int((folder / "hold").read_text()):
            time.sleep(0.01)
    except FileNotFoundError:
        pass

@dataclass(frozen=True)
class Line(rb.StaticModel):
    threshold: float = 1.0
    inputs = rb.Normal(1)
    def score(self, x): return x[:, 0]

@dataclass(frozen=True)
class Probe(rb.Estimator):
    scale: float | None = None
    fault: str = "none"
    above: float = 0.0

    def tune(self, model, rng, budget=None):
        note("tune")
        return replace(self, scale=self.scale or float(rng.uniform(0.5, 1)))

    def run(self, model, rng):
        draw = rng.random()
        note("run")
        if draw > self.above:
            if self.fault == "raise" or (Path(os.environ["PROBE_FOLDER"]) / "broken").exists():
                raise RuntimeError(f"drew {draw}")
            if self.fault == "exit": os._exit(3)
            if self.fault == "quit": raise SystemExit(0)
            if self.fault == "kill": os.kill(os.getpid(), signal.SIGKILL)
            if self.fault == "sleep": time.sleep(600)
            if self.fault == "stuck": ctypes.PyDLL(None).sleep(600)
            if self.fault == "print":
                print("from Python")
                os.write(1, b"from the system\\n")
                ctypes.CDLL(None).puts(b"from C")
        model.score(model.sample(3, rng))
        return rb.Estimate(self.scale * draw, 0.01)
'''
LINE, PROBE = "probe.py:Line", "probe.py:Probe"


class Lab:
    """A working folder that holds the file of plugins."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        (folder / "probe.py").write_text(PLUGINS)
        monkeypatch.chdir(folder)
        monkeypatch.setenv("PROBE_FOLDER", str(folder))
        monkeypatch.setattr(sys, "path", list(sys.path))

    def log(self, what="run"):
        """The process and its parent, for each call so far."""
        path = self.folder / "log"
        lines = path.read_text().splitlines() if path.exists() else []
        return [tuple(map(int, line.split()[1:])) for line in lines if line.startswith(what)]

    def forget(self):
        (self.folder / "log").unlink(missing_ok=True)

    def hold(self, after):
        """Make every replication beyond the first ``after`` wait."""
        (self.folder / "hold.new").write_text(str(after))
        (self.folder / "hold.new").replace(self.folder / "hold")

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)


@contextlib.contextmanager
def process(*arguments, **options):
    """Python with these arguments, in a session of its own, killed at the end."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as running:
        try:
            yield running
        finally:
            if running.poll() is None:
                os.killpg(running.pid, 9)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited condition never held"
        time.sleep(0.02)
    return found


def is_running(pid):
    try:
        os.kill(pid, 0)
        return "\nState:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except ProcessLookupError:
        return False
    except FileNotFoundError:
        return not Path("/proc/self").exists()


def stored(folder):
    """How many runs the folder holds now."""
    return len(rb.load_results(folder).runs) if Path(folder, "study.json").exists() else 0


def numbers(results):
    """All that must be the same in every run of a study."""
    return results.runs.drop("cpu_seconds").rows(), results.cells.drop("tuning_seconds").rows()


def estimates(results, **labels):
    return results.runs.filter(**labels)["estimate"].to_list()


def compare_json(capture, *arguments):
    """The status, the rows and the standard error of ``rarebench compare``."""
    status = main(["compare", *map(str, arguments), "--format", "json"])
    out, err = capture.readouterr()
    return status, json.loads(out) if out else None, err
