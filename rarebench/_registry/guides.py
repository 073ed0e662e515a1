"""Turn a spec, a function or a saved file into a guide."""

import os
import zipfile
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rarebench._base.errors import InputError, one_line
from rarebench._model.guides import Arrays, Guide, GuideFunction, with_guide
from rarebench._model.kinds import Model
from rarebench._model.metered import metered
from rarebench._registry.loading import Loaded, accepts, create, load_named, with_options
from rarebench._registry.plugins import lookup, registered
from rarebench._spec.grammar import format_spec, format_value, parse_spec
from rarebench._spec.params import class_of

M = TypeVar("M", bound=Model)
_MAKER = "__guide__"


@dataclass(frozen=True)
class FixedGuide(Guide):
    """A function that needs no fitting."""

    function: GuideFunction

    def fit(
        self, model: Any, rng: np.random.Generator, budget: float | None = None
    ) -> GuideFunction:
        return self.function


@dataclass(frozen=True, eq=False)
class SavedGuide(Guide):
    """What ``maker`` once fitted."""

    maker: Guide
    arrays: Arrays

    def fit(
        self, model: Any, rng: np.random.Generator, budget: float | None = None
    ) -> GuideFunction:
        return self.maker.restore(model, self.arrays)

    def unsupported(self, model: Any) -> str | None:
        return self.maker.unsupported(model)

    def follows(self, model: Any) -> AbstractSet[str]:
        return self.maker.follows(model)


def resolve_guide(given: Any, folder: Path | None = None) -> Loaded:
    """Load a guide. Its ``instance`` is an ``rb.Guide``, even where a function was given."""
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    found, head, entry = given, format_value(given), None
    settings: dict[str, Any] = {}
    if isinstance(given, str):
        if given.lower().endswith(".npz"):
            saved = _read((folder or Path()) / Path(given).expanduser())
            return Loaded(saved, given, saved, None, {})
        source, name, settings = parse_spec(given)
        if source is None:
            entry = lookup("guide", name)
        found = entry.target if entry else load_named(str(source), name, folder)
        head = f"{source}:{name}" if source else name
    if issubclass(class_of(found), Guide):
        loaded = create("guide", given, folder)
        if not accepts(loaded.instance.fit, 3) or type(loaded.instance).fit is Guide.fit:
            raise InputError(f"{loaded.head} must define fit(self, model, rng, budget)")
        return loaded
    if isinstance(found, type) or not callable(found):
        raise InputError(f"{head} is not a guide, which is a function f(x, t) or an rb.Guide")
    guide = FixedGuide(with_options(found, 2, settings, head) if settings else found)
    if not accepts(guide.function, 2):
        raise InputError(f"the guide {head} must take the arguments (x, t)")
    return Loaded(guide, head, guide, entry, settings)


def load_guide(spec: str | os.PathLike[str] | Guide | type[Guide] | GuideFunction) -> Any:
    """The guide that a spec names, such as ``"learnt"``, ``"queue.py:lead"`` or ``"saved.npz"``."""
    return resolve_guide(spec).instance


def guided(model: M, guide: GuideFunction | Guide | str) -> M:
    """The model with that function as its ``importance``. The event does not change.

    An ``rb.Guide``, or the spec of one, is fitted first, with seed 0.
    """
    found = load_guide(guide)
    if reason := found.unsupported(model):
        raise InputError(f"{format_value(guide)} cannot be used here: {reason}")
    if isinstance(found, FixedGuide):
        return with_guide(model, found.function)
    return with_guide(model, found.fit(metered(model), np.random.default_rng(0), None))


def save_guide(guide: str | Guide, function: GuideFunction, path: str | os.PathLike[str]) -> None:
    """Write the function that ``guide`` fitted to a ``.npz`` file, whose path is then a spec."""
    loaded = resolve_guide(guide)
    arrays = loaded.instance.dump(function)
    if arrays is None or loaded.entry is None:
        raise InputError(
            f"{loaded.head} cannot be saved; that needs an installed guide with dump and restore"
        )
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"a guide is saved as a .npz file; name it {Path(path).stem}.npz")
    contents: dict[str, Any] = {**arrays, _MAKER: loaded.spec()}
    with open(path, "wb") as file:
        np.savez_compressed(file, **contents)


def _read(path: Path) -> SavedGuide:
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        _, name, settings = parse_spec(str(arrays.pop(_MAKER)))
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a guide that rb.save_guide wrote ({one_line(error)})"
        ) from error
    # A file may name an installed guide, and never code to import.
    if name not in registered("guide"):
        raise InputError(f"{path} was fitted by the guide {name!r}; install its plugin")
    return SavedGuide(load_guide(format_spec(name, settings)), arrays)
