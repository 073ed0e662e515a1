"""Load the models and estimators of a study, and name them."""

import contextlib
import copy
import functools
import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarebench._core.errors import InputError, one_line
from rarebench._core.function import FunctionModel
from rarebench._core.loading import Loaded, find_resampler, resolve
from rarebench._core.params import configure, values
from rarebench._core.registry import Kind
from rarebench._core.specs import format_value, parse_spec
from rarebench._study.describe import digest
from rarebench._study.identity import Identifier, Identity
from rarebench._study.modules import local_file
from rarebench._study.shipping import Parcel, Recipe, pack
from rarebench._study.study import Choice
from rarebench._study.sweeps import fill_label, with_settings

_NAMES_CODE = re.compile(r"(.+\.py|[\w.]+):[^\W\d]\w*(:.*)?")


@dataclass(eq=False)
class Subject:
    """One model or one estimator, ready to run.

    Attributes:
        key: Equal only for subjects that give the same results.
        loadable: Whether ``spec`` is enough to load it again.
        folder: Where the files that ``spec`` names were found, if it names any.
    """

    label: str
    spec: str
    instance: Any
    identity: Identity
    key: str
    loadable: bool
    folder: Path | None
    recipe: Recipe | None

    @functools.cached_property
    def parcel(self) -> Parcel | str:
        """The subject as workers receive it, or why it cannot be sent."""
        try:
            return pack(self.instance, self.identity.sources, self.recipe)
        except Exception as error:
            return one_line(error)


def load_subject(
    kind: Kind, choice: Choice, settings: dict[str, Any], identify: Identifier
) -> Subject:
    """The choice with one combination of its swept ``settings``."""
    folder = choice.folder or Path.cwd()
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}, where {choice.given} was; put it back")
    with contextlib.chdir(folder):
        loaded = resolve(kind, choice.given, folder, settings)
        code = _named_code(loaded.instance, folder)
    identity = identify(_with(loaded.instance, code), loaded.entry)
    files = _named_files(loaded.instance, folder)
    instance = _with(loaded.instance, code | (files if folder != Path.cwd() else {}))

    typed = isinstance(choice.given, str)
    spec = _spec(loaded)
    loadable = (typed or loaded.entry is not None) and _rebuilds(spec, loaded)
    if typed and not loadable and all(map(_is_plain, settings.values())):
        spec, loadable = with_settings(choice.given, settings), True
    if choice.label is not None:
        label = fill_label(choice.label, settings)
    else:
        label = with_settings(choice.given, settings) if typed else _name(loaded, settings)

    recipe = None
    if typed and isinstance(loaded.base, type):
        given = parse_spec(choice.given).settings | settings | files
        recipe = Recipe(_rebuild, loaded.base, given, loaded.head, code)
    # An object with unreadable state may differ from any other, so nothing is reused for it.
    salt = secrets.token_hex() if identity.hidden and not typed else ""
    key = digest(identity.meaning, identity.content, salt)
    needs_folder = bool(code or files) or (typed and loaded.entry is None)
    label = label.encode(errors="replace").decode()
    return Subject(
        label, spec, instance, identity, key, loadable, folder if needs_folder else None, recipe
    )


def _spec(loaded: Loaded) -> str:
    return loaded.spec().encode(errors="replace").decode()


def _name(loaded: Loaded, settings: dict[str, Any]) -> str:
    if isinstance(loaded.instance, FunctionModel):
        return fill_label(format_value(loaded.instance.function).strip("<>"), settings)
    return loaded.spec()


def _is_plain(value: Any) -> bool:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, int | float | str)


def _rebuilds(spec: str, loaded: Loaded) -> bool:
    """Whether every value that the spec sets is one that a spec can hold."""
    now = values(loaded.instance)
    try:
        return all(_is_plain(now[name]) for name in parse_spec(spec).settings)
    except InputError:
        return False


def _named_code(instance: Any, folder: Path) -> dict[str, Any]:
    """The functions that parameters name as ``file.py:function`` or ``module:function``."""
    found = {}
    for name, value in values(instance).items():
        match = _NAMES_CODE.fullmatch(value) if isinstance(value, str) else None
        if match and (match[1].endswith(".py") or _is_module(match[1], folder)):
            found[name] = find_resampler(value, folder)
    return found


def _is_module(name: str, folder: Path) -> bool:
    path = folder.joinpath(*name.split("."))
    return (
        bool(local_file(name)) or Path(f"{path}.py").is_file() or (path / "__init__.py").is_file()
    )


def _named_files(instance: Any, folder: Path) -> dict[str, Any]:
    """The full paths of the data files that parameters name."""
    found = {}
    for name, value in values(instance).items():
        if isinstance(value, str) and re.search(r"\w[./]\w", value):
            with contextlib.suppress(OSError, ValueError):
                if not Path(value).is_absolute() and (folder / value).exists():
                    found[name] = str(folder / value)
    return found


def _with(instance: Any, changes: dict[str, Any]) -> Any:
    if changes:
        instance = copy.copy(instance)
        for name, value in changes.items():
            object.__setattr__(instance, name, value)
    return instance


def _rebuild(cls: type, settings: dict[str, Any], name: str, code: dict[str, Any]) -> Any:
    return _with(configure(cls, settings, name), code)
