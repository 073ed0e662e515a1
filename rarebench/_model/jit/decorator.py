"""Models written for one particle at a time, and compiled with numba."""

import importlib.util
import inspect
from typing import Any, TypeVar, cast

import numpy as np

from rarebench._base.errors import InputError, ModelError
from rarebench._model.compiled import Compiled
from rarebench._model.inputs.laws import law_of
from rarebench._model.jump.model import JumpModel
from rarebench._model.jump.process import jump_table
from rarebench._model.kinds import KINDS, ChainModel, Model, StaticModel, kind_of
from rarebench._model.starts import probe_start
from rarebench_ext.engine.pointers import PointerJumps
from rarebench_ext.kernel import Kernel

M = TypeVar("M", bound=type[Model])

_NEEDS = {
    "static": ("score",),
    "horizon": ("advance", "score"),
    "hitting": ("advance", "score", "killed"),
    "survival": ("advance", "survival"),
    "jump": ("rates", "score"),
}
_OF_JUMPS = ("rates", "jump", "score", "importance", "killed")
_OF_STEPS = ("advance", "score", "importance", "killed", "survival")


class _Jitted(Compiled):
    """Puts the batch methods in front of the author's scalar ones."""

    def kernel(self) -> Kernel:
        from rarebench._model.jit.build import build_kernel

        if isinstance(self, StaticModel):
            dim, noise_dim = law_of(self.inputs).dim, 0
        else:
            assert isinstance(self, ChainModel)
            dim = probe_start(self, type(self).__name__)[0].shape[1]
            noise_dim = 0 if self.noise is None else self.noise.dim
        return build_kernel(self, _scalar_methods(type(self)), dim, noise_dim)


class _JittedJumps(_Jitted):
    rates, jump = JumpModel.rates, JumpModel.jump

    def kernel(self) -> Kernel:
        from rarebench._model.jit.build import build_kernel

        assert isinstance(self, JumpModel)
        methods = _scalar_methods(type(self))
        start = probe_start(self, type(self).__name__)[0][0]
        rates = methods["rates"](self, start.copy())
        if rates is None:
            raise ModelError(f"{type(self).__name__}.rates returned nothing")
        events, dim = np.size(rates), len(start)
        jumps = None if "jump" in methods else jump_table(self, dim, events)
        return PointerJumps(build_kernel(self, methods, dim, events), events, jumps)


def _method_names(cls: type) -> tuple[str, ...]:
    return _OF_JUMPS if issubclass(cls, JumpModel) else _OF_STEPS


def _scalar_methods(cls: type) -> dict[str, Any]:
    """The most derived scalar version of each method that the author wrote."""
    found: dict[str, Any] = {}
    scalar, names = False, _method_names(cls)
    for base in cls.__mro__:
        if base in (*KINDS, ChainModel, JumpModel):
            continue
        own = {name: vars(base)[name] for name in names if scalar and name in vars(base)}
        found = own | vars(base).get("_scalar_overrides", {}) | found
        scalar = scalar or base is Compiled
    return found


def jit(cls: M) -> M:
    """Compile a model whose methods handle one particle. Use it as a class decorator.

    In ``advance``, ``score``, ``importance``, ``killed`` and ``survival``, ``x`` and ``z`` are
    vectors and ``t`` is an integer. ``advance`` changes ``x`` in place, or returns the new state.
    A jump model's ``rates`` returns a tuple or a vector, and its ``jump`` is like ``advance``.
    They may read the model's numbers and arrays through ``self``, and call its other methods.
    The rest of the model, such as ``initial`` and ``exact``, stays ordinary Python.
    """
    kind = kind_of(cls) if isinstance(cls, type) else None
    if kind is None:
        raise InputError("rb.jit goes on a model's class, such as a subclass of rb.HittingModel")
    kind = "jump" if issubclass(cls, JumpModel) else kind
    if importlib.util.find_spec("numba") is None:
        raise InputError(f"{cls.__name__} needs numba; run pip install 'rarebench[numba]'")
    jitted: Any = cls
    if issubclass(cls, _Jitted):
        jitted._scalar_overrides = {
            name: vars(cls)[name] for name in _method_names(cls) if name in vars(cls)
        }
        for name in jitted._scalar_overrides:
            delattr(cls, name)
    else:
        namespace = {
            "__module__": cls.__module__,
            "__qualname__": cls.__qualname__,
            "__doc__": cls.__doc__,
            # With these, @dataclass may stand above @rb.jit as well as below it.
            "__annotations__": inspect.get_annotations(cls),
        }
        jitted = type(cls.__name__, (_JittedJumps if kind == "jump" else _Jitted, cls), namespace)
    written = _scalar_methods(jitted)
    for name in _NEEDS[kind]:
        if name not in written:
            raise InputError(
                f"{cls.__name__} does not define {name}; with rb.jit a {kind} model needs "
                + ", ".join(_NEEDS[kind])
            )
    return cast(M, jitted)
