"""Choose, for each marginal, how normal scores become its values."""

import functools
import math
import warnings
import weakref
from numbers import Real
from typing import Any

import numpy as np

from rarebench._base.errors import InputError, one_line
from rarebench._model.inputs.formulas import FORMULAS, uniform_from_top
from rarebench._model.inputs.groups import Column, Transform
from rarebench._model.inputs.quantiles import KernelDensity, Tabulated, method

_WANTED = (
    "inputs must be rb.Normal(d), rb.Uniform(d) or a list of frozen scipy.stats distributions "
    "and constants, such as [stats.norm(0, 1), 8.0]"
)


@functools.lru_cache(maxsize=256)
def _cached(marginals: tuple[Any, ...], rising: bool) -> Transform:
    if not marginals:
        raise InputError(_WANTED)
    return Transform([_column(marginal, j) for j, marginal in enumerate(marginals)], rising)


def transform_for(marginals: tuple[Any, ...], rising: bool = True) -> Transform:
    """The transform of these marginals, built once."""
    try:
        hash(marginals)
    except TypeError:
        raise InputError(_WANTED) from None
    return _cached(marginals, rising)


def _column(marginal: Any, position: int) -> Column:
    if isinstance(marginal, Real) and math.isfinite(marginal):
        return Column(np.zeros_like, float(marginal))
    if hasattr(marginal, "dataset") and getattr(marginal, "d", None) == 1:
        return Column(_checked(marginal, (), position))
    if not any(method(marginal, name) for name in ("ppf", "cdf")) or hasattr(marginal, "dim"):
        raise InputError(f"{_WANTED}; input {position} is a {type(marginal).__name__}")
    family: Any = getattr(marginal, "dist", None)
    numbers = _parameters(marginal) if hasattr(family, "numargs") else None
    if numbers is not None and (value := _constant(family.name, *numbers)) is not None:
        return Column(np.zeros_like, value)
    _require_one_law(marginal, position)
    if numbers is None:
        return Column(_checked(marginal, (), position))
    shapes, loc, scale = numbers
    if not (math.isfinite(loc) and math.isfinite(scale)):
        raise InputError(f"input {position} must have a finite loc and scale")

    from scipy import stats

    name = str(family.name)
    if type(getattr(stats, name, None)) is not type(family):
        return Column(_checked(family, shapes, position), loc, scale)
    if name == "uniform" and abs(loc + scale) < abs(loc):
        return Column(uniform_from_top, loc + scale, scale)
    if name == "vonmises":
        family = stats.vonmises_line
    if name in FORMULAS:
        return Column(FORMULAS[name], loc, scale, shapes)
    # A frozen distribution holds a copy of its family, with any options set on it.
    key = (name, shapes, getattr(family, "parameterization", None))
    return Column(_shared.setdefault(key, Tabulated(family, shapes, trusted=True)), loc, scale)


def _parameters(frozen: Any) -> tuple[tuple[float, ...], float, float] | None:
    """The shapes, loc and scale of a frozen distribution; None unless all are single numbers."""
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    if any(map(np.ndim, given.values())):
        return None
    shapes = tuple(float(given[name]) for name in names)
    return shapes, float(given.get("loc", 0)), float(given.get("scale", 1))


def _constant(family: str, shapes: tuple[float, ...], loc: float, scale: float) -> float | None:
    """The one value of a law without spread."""
    value = (
        loc if scale == 0 else loc + scale if (family, shapes) == ("lognorm", (0,)) else math.nan
    )
    return value if math.isfinite(value) else None


def _require_one_law(marginal: Any, position: int) -> None:
    try:
        ends = marginal.support() if hasattr(marginal, "support") else (0.0, 1.0)
    except Exception as error:
        raise InputError(
            f"input {position} cannot be used ({one_line(error)}); give it its parameters, "
            "as in stats.gamma(2)"
        ) from error
    if np.ndim(ends[0]) or np.ndim(ends[1]):
        raise InputError(f"input {position} has arrays as parameters; list one distribution each")
    if np.isnan(ends).any():
        raise InputError(f"input {position} has parameters that its distribution does not allow")


def _checked(law: Any, shapes: tuple[float, ...], position: int) -> Tabulated:
    """The quantile function of a law that is not one of SciPy's families."""
    quantile = _tabulated(law, shapes)
    try:
        missing = quantile.missing_mass()
    except InputError as error:
        raise InputError(f"input {position} is not a law: {error}") from None
    except Exception as error:
        raise InputError(f"input {position} cannot be used: {one_line(error)}") from error
    if missing:
        warnings.warn(
            f"input {position} leaves a mass of {missing:.2g} unaccounted for, so smaller "
            "probabilities may be wrong; give it _cdf and _sf",
            stacklevel=1,
        )
    return quantile


@functools.lru_cache(maxsize=256)
def _tabulated(law: Any, shapes: tuple[float, ...]) -> Tabulated:
    # SciPy's Poisson binomial law, for one, has an array as a parameter.
    family = type(getattr(law, "dist", law))
    trusted = family.__module__.startswith("scipy.stats._discrete_distns")
    return Tabulated(KernelDensity(law) if hasattr(law, "dataset") else law, shapes, trusted)


_shared: weakref.WeakValueDictionary[tuple[Any, ...], Tabulated] = weakref.WeakValueDictionary()
