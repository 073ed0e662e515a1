"""Import what a spec names from a user's file or module."""

import contextlib
import hashlib
import importlib
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from rarebench._base.errors import InputError, one_line, unknown


class _Imported(NamedTuple):
    """A module that a spec brought in, the folder that it was found from, and its file's text."""

    module: ModuleType
    folder: Path
    text: bytes | None


_FILE = "_rarebench_file_"

_imported: dict[str, _Imported] = {}
_searched: list[str] = []


def load_object(source: str, name: str, base: Path | None = None) -> Any:
    """``name`` from a ``.py`` file or a module. Both are looked for from the folder ``base``."""
    folder = (base or Path.cwd()).resolve()
    try:
        if source.endswith(".py"):
            module = _import_file(folder / Path(source).expanduser())
        else:
            with _Importing(folder):
                module = importlib.import_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{source} could not be imported: {one_line(error)}{_line(error, source)}"
        ) from error
    if not hasattr(module, name):
        own = (key for key, value in vars(module).items() if not isinstance(value, ModuleType))
        public = [key for key in own if not key.startswith("_")]
        raise unknown(f"name in {source}", name, public, "and more")
    return getattr(module, name)


def _line(error: BaseException, source: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).name == Path(source).name]
    return f" (line {lines[-1]})" if lines else ""


def _text_of(module: ModuleType) -> bytes | None:
    with contextlib.suppress(OSError, TypeError):
        return Path(module.__file__).read_bytes()  # type: ignore[arg-type]
    return None


def _holds(folder: Path, name: str) -> bool:
    top = name.partition(".")[0]
    return (folder / f"{top}.py").is_file() or (folder / top).is_dir()


class _Importing:
    """While it is open, imports find the folder's own modules, as they now are on disk.

    The folder comes after the installed packages, so that a ``queue.py`` breaks nothing.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __enter__(self) -> None:
        folder = self._folder
        stale = {
            old.folder
            for name, old in _imported.items()
            if not name.startswith(_FILE)
            if (old.text != _text_of(old.module) if old.folder == folder else _holds(folder, name))
        }
        for name in [name for name, old in _imported.items() if old.folder in stale]:
            _retire(name)
        if str(folder) in _searched or str(folder) not in sys.path:
            _searched[:] = [str(folder), *(path for path in _searched if path != str(folder))]
            sys.path[:] = [*(path for path in sys.path if path not in _searched), *_searched]
        importlib.invalidate_caches()
        self._before = set(sys.modules)

    def __exit__(self, *_: object) -> None:
        for name in set(sys.modules) - self._before:
            module, top = sys.modules[name], self._folder / name.partition(".")[0]
            file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
            mine = name.startswith(_FILE) or file.is_relative_to(top)
            if file.suffix == ".py" and (mine or file == top.with_suffix(".py")):
                _imported.setdefault(name, _Imported(module, self._folder, _text_of(module)))


def _retire(name: str) -> None:
    """Free the name for another module. What was loaded from the old one goes on using it."""
    module = _imported.pop(name).module
    if sys.modules.get(name) is module:
        del sys.modules[name]
        # Under a name that cannot be imported, it is pickled by value and not mistaken.
        module.__name__ = f"_rarebench_retired_{name}"
        # Python would trust bytecode that has the size and the second of an edited file.
        with contextlib.suppress(OSError, TypeError):
            Path(vars(module).get("__cached__")).unlink()  # type: ignore[arg-type]


def _import_file(path: Path) -> ModuleType:
    """Run the file as a module, once for each version of its text."""
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    path = path.resolve()
    text = path.read_bytes()
    name = _FILE + hashlib.sha256(bytes(path) + text).hexdigest()[:16]
    root = next((p for p in path.parents if not (p / "__init__.py").is_file()), path.parent)
    with _Importing(root), _Importing(path.parent):
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            module.__package__ = ".".join(path.parent.relative_to(root).parts)
            try:
                exec(compile(text, str(path), "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name]
