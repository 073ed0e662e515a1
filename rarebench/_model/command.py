"""A program as a static model."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated, Any, ClassVar, Literal

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError, one_line
from rarebench._base.programs import started
from rarebench._model.failures import CallError, OnFailure
from rarebench._model.function import from_function
from rarebench._model.inputs.laws import Inputs
from rarebench._model.kinds import StaticModel
from rarebench._spec.coercion import Between, coerce
from rarebench._spec.grammar import format_value

_OUTPUT_BYTES, _QUOTED = 1 << 16, 400


class _Files:
    """The words of a command with full paths. Its state includes the files' contents as of now."""

    def __init__(self, words: list[str], paths: list[Path]) -> None:
        self.words, self.paths = words, paths

    def __getstate__(self) -> dict[str, Any]:
        return {"words": self.words, "paths": self.paths, "digests": [*map(_digest, self.paths)]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.words, self.paths = state["words"], state["paths"]


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass(frozen=True)
class Command:
    """A function of one point that runs a program."""

    args: tuple[str, ...]
    timeout: float | None
    noun: ClassVar[str] = "program"

    def locate(self, folders: list[Path]) -> None:
        """Find the program, and the files that its arguments name, in these folders."""
        program = _existing(self.args[0], folders)
        found = shutil.which(self.args[0]) if not os.path.dirname(self.args[0]) else None
        found = found or (shutil.which(program) if program else None)
        if not found:
            fix = (
                "make it executable, or put its interpreter first" if program else "check the path"
            )
            raise InputError(f"the program {self.args[0]!r} cannot be run; {fix}")
        words, paths = [os.path.abspath(found)], [Path(found).absolute()]
        for word in self.args[1:]:
            option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
            path = _existing(name, folders)
            words.append(f"{option}{equals}{path}" if path else word)
            paths += [path] if path else []
        scripts = [path.name for path in paths[1:] if path.suffix]
        vars(self).update(_files=_Files(words, paths), __name__=(scripts or [paths[0].name])[0])

    def __call__(self, point: Floats, /) -> float:
        with (
            tempfile.TemporaryDirectory(prefix="rarebench-", ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            given.write(f"{' '.join(map(format_value, point))}\n".encode())
            given.seek(0)
            problem = self._run(cwd=folder, stdin=given, stdout=output, stderr=errors)
            if problem is None:
                last = (_end(output).splitlines() or [""])[-1].strip()
                value = _number(last)
                if value is not None and value == value:
                    return value
                problem = f"printed {last[-60:]!r} and not a number" if last else "printed nothing"
                problem = "returned NaN" if value is not None else problem.replace(": ", ":")
            said = " ".join(_end(errors).split())[-_QUOTED:]
            raise CallError(
                f"{problem}: its standard error ends with {said!r}" if said else problem
            )

    def _run(self, **places: Any) -> str | None:
        """Run the program to its end, and say what went wrong, if anything."""
        late = threading.Event()
        try:
            with started(vars(self)["_files"].words, **places) as (process, end):
                timer = threading.Timer(self.timeout or 0, lambda: (late.set(), end()))  # type: ignore[func-returns-value]
                try:
                    if self.timeout is not None:
                        timer.start()
                    status = process.wait()
                finally:
                    timer.cancel()
        except (OSError, subprocess.SubprocessError) as error:
            raise InputError(f"{self.args[0]!r} cannot be started ({one_line(error)})") from error
        if status and late.is_set():
            return f"timed out after {self.timeout:g} s"
        if status < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}" if status else None


def _existing(name: str, folders: list[Path]) -> Path | None:
    return next((folder / name for folder in folders if os.path.isfile(folder / name)), None)


def _end(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _OUTPUT_BYTES, 0))
    return file.read().decode(errors="replace").strip()


def _number(text: str) -> float | None:
    """The number on a line, where Fortran may have written 1.5D+03."""
    try:
        return float(text.lower().replace("d", "e"))
    except ValueError:
        return None


def from_command(
    args: Sequence[str | os.PathLike[str] | float],
    inputs: Inputs,
    threshold: float = 0.0,
    event: Literal[">=", "<="] = ">=",
    timeout: float | None = None,
    *,
    on_failure: OnFailure = "raise",
    exact: float | None = None,
) -> StaticModel:
    """The model of P(the program's result ≥ threshold), or with ``event="<="`` of P(≤ threshold).

    Each call runs ``args`` without a shell, in a fresh folder. The program reads one point from
    standard input, as numbers separated by spaces, and its result is the last line that it prints.
    An argument that names a file, beside the calling code or in the working folder, is given in
    full. ``on_failure`` says what a non-zero exit, no number, or passing ``timeout`` seconds counts
    as: an error, the ``"event"``, or ``"safe"``.
    """
    if isinstance(args, str | bytes) or not isinstance(args, Sequence) or not args:
        raise InputError('args must be a list of words, such as ["python", "solver.py"]')
    seconds = coerce("timeout", timeout, Annotated[float, Between(0, 1e8, strict=True)] | None)
    command = Command(tuple(map(str, args)), seconds)
    caller = sys._getframe(1).f_globals.get("__file__")
    command.locate([Path(caller).absolute().parent, Path.cwd()] if caller else [Path.cwd()])
    return from_function(
        command,
        inputs,
        threshold,
        event=event,
        vectorized=False,
        exact=exact,
        on_failure=on_failure,
    )
