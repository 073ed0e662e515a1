"""Import what a spec names from a user's file or module."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from rarebench._core.errors import InputError, one_line, unknown


def load_object(source: str, name: str, base: Path | None = None) -> Any:
    """``name`` from a ``.py`` file or a module. Both are looked for from the folder ``base``."""
    folder = base or Path.cwd()
    try:
        if source.endswith(".py"):
            module = _import_file(folder / Path(source).expanduser())
        else:
            _search(folder)
            module = importlib.import_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{source} could not be imported: {one_line(error)}") from error
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if _is_offered(key, value)]
        raise unknown(f"name in {source}", name, public)
    return getattr(module, name)


def _is_offered(name: str, value: object) -> bool:
    return not name.startswith("_") and not isinstance(value, ModuleType)


def _search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_file(path: Path) -> ModuleType:
    """Run the file as a module, once for each version of its text."""
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    path = path.resolve()
    text = path.read_bytes()
    name = "_rarebench_file_" + hashlib.sha256(bytes(path) + text).hexdigest()[:16]
    if name not in sys.modules:
        _search(path.parent)
        module = ModuleType(name)
        module.__file__ = str(path)
        sys.modules[name] = module
        try:
            exec(compile(text, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
