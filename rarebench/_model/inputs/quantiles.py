"""The quantile function of a law without a closed form: which table to build, and whether it holds.

SciPy's own families are taken on trust. Any other law may have gaps, atoms, far components or a
mistake, so all of its mass must be accounted for.
"""

import copy
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats, Function
from rarebench._base.errors import InputError
from rarebench._model.inputs.continuous import LOST_MASS, Axis, peaks, rough_quartiles, tabulate
from rarebench._model.inputs.discrete import Lattice, Steps
from rarebench._model.inputs.formulas import tail_of
from rarebench._model.inputs.tails import Polyline, Tails

# SciPy's newer distribution classes have other names for these methods.
_NEWER = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf"}
# Less missing mass than this cannot be told from the error of a sum or an integral.
_NOTICED = 1e-10
_SUBCLASSED = ("_pdf", "_logpdf", "_pmf", "_logpmf", "_cdf", "_sf", "_ppf", "_isf")
_GIVES_UP = (ArithmeticError, ValueError, RuntimeError)


def method(law: Any, name: str) -> Any:
    """The law's method, under its older or its newer name; None if it has none."""
    return getattr(law, name, None) or getattr(law, _NEWER.get(name, name), None)


def _on_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, called value by value if it was written with ``if`` or ``math``."""

    def call(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (TypeError, ValueError) as error:
            if isinstance(error, ValueError) and "truth value" not in str(error):
                raise
        return np.vectorize(function, [float])(*arguments)

    return call


def _taking_arrays(law: Any) -> Any:
    """The law, or a copy of a subclass of SciPy's in which its author's methods take arrays."""
    homes = {name: getattr(getattr(law, name, None), "__module__", None) for name in _SUBCLASSED}
    if own := [name for name, home in homes.items() if home and not home.startswith("scipy.")]:
        law = copy.copy(law)
        vars(law).update({name: _on_arrays(getattr(law, name)) for name in own})
    return law


class KernelDensity:
    """A one-dimensional ``gaussian_kde``, as the mixture of normals that it is."""

    def __init__(self, kde: Any) -> None:
        self.centres, self.weights = kde.dataset[0], kde.weights
        self.width = math.sqrt(kde.covariance[0, 0])

    def _over(self, x: Floats, combine: Function) -> Floats:
        parts = np.array_split(x, 1 + len(x) * len(self.centres) // 100_000)
        return np.concatenate([combine((p[:, None] - self.centres) / self.width) for p in parts])

    def logpdf(self, x: Floats) -> Floats:
        from scipy.special import logsumexp

        heights = self.weights / (self.width * math.sqrt(2 * math.pi))
        return self._over(x, lambda z: logsumexp(-(z**2) / 2, axis=1, b=heights))

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return self._over(x, lambda z: ndtr(z) @ self.weights)

    def sf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return self._over(x, lambda z: ndtr(-z) @ self.weights)

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf


class Tabulated:
    """Maps normal scores to a law's values. A ``trusted`` law is tabulated on first use."""

    def __init__(self, law: Any, shapes: tuple[float, ...] = (), trusted: bool = False) -> None:
        self._law, self._shapes, self._trusted = _taking_arrays(law), shapes, trusted
        self._missing = 0.0

    def __call__(self, u: Floats) -> Floats:
        return self._quantile(u)

    def missing_mass(self) -> float:
        """Build the table, and give the mass that is in none of it, if that can be measured."""
        _ = self._quantile
        return self._missing if self._missing > _NOTICED else 0.0

    def steps(self, rising: bool) -> Steps | None:
        """The table of a discrete law. Unless ``rising``, rare listed values go to the tail."""
        table = self._quantile
        if isinstance(table, Steps):
            return table if rising else table.outward()
        return table.steps if isinstance(table, Lattice) else None

    @functools.cached_property
    def _quantile(self) -> Function:
        lineage = {base.__name__ for base in type(self._law).__mro__}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if lineage & {"rv_discrete", "rv_discrete_frozen", "DiscreteDistribution"}:
                return self._discrete()
            if not self._trusted:
                return self._continuous()
            return tabulate(self._safely("logpdf"), self._axis(None))[0] or self._native

    def _bound(self, name: str) -> Callable[..., Any]:
        found = _on_arrays(method(self._law, name))
        return lambda *x: found(*x, *self._shapes)

    def _safely(self, name: str) -> Function:
        """The method, with NaN wherever it gives up."""

        def call(x: Floats) -> Floats:
            try:
                return np.asarray(self._bound(name)(x), dtype=np.float64)
            except _GIVES_UP:
                if len(x) == 1:
                    return np.full(1, np.nan)
                return np.concatenate([call(half) for half in np.array_split(x, 2)])

        return call

    def _gives(self, *names: str) -> bool:
        """Whether the law has one of these methods, other than SciPy's slow or rough stand-in.

        A subclass gives ``cdf`` by defining ``_cdf``. Should SciPy drop that, any method counts.
        """
        cls = type(self._law)
        base = next(
            (b for b in cls.__mro__ if b.__name__ in ("rv_continuous", "rv_discrete")), None
        )
        return any(
            method(self._law, name) is not None
            and (
                not hasattr(base, f"_{name}")
                or any(getattr(cls, n) is not getattr(base, n) for n in (name, f"_{name}"))
            )
            for name in names
        )

    def _support(self) -> tuple[float, float]:
        if not hasattr(self._law, "support"):
            return -math.inf, math.inf
        low, high = map(float, self._bound("support")())
        return low, high

    def _tails(self) -> tuple[Function, Function] | None:
        cdf, sf = self._safely("cdf"), self._safely("sf")
        if self._gives("cdf"):
            return cdf, sf if method(self._law, "sf") else lambda x: 1 - cdf(x)
        return (lambda x: 1 - sf(x), sf) if self._gives("sf") else None

    def _axis(self, tails: Tails | None) -> Axis:
        if self._gives("ppf") or self._trusted:
            quartiles = self._safely("ppf")(np.array([0.25, 0.5, 0.75]))
        elif tails is not None:
            quartiles = tails.quartiles()
        else:
            quartiles = rough_quartiles(self._safely("logpdf"), *self._support())
        return Axis(*self._support(), float(quartiles[1]), float(quartiles[2] - quartiles[0]))

    def _continuous(self) -> Function:
        """From the density if that shows all the mass, else from the quantiles or the tails."""
        pair = self._tails()
        tails = Tails(*pair, self._support()) if pair else None
        sound = tails if tails and abs(tails.total - 1) < LOST_MASS else None
        total = math.nan
        if self._gives("logpdf", "pdf") and method(self._law, "logpdf"):
            table, total = self._from_density(self._axis(sound), thorough=sound is None)
            if table and not (sound and sound.exceed(table)):
                self._missing = 0.0 if sound else 1 - total
                return table
        # SciPy's newer classes always have quantiles, which may be a slow search.
        if self._gives("ppf") and hasattr(self._law, "ppf") and (self._gives("isf") or not sound):
            return self._native
        if sound:
            return Polyline(sound)
        if tails and not math.isfinite(total):
            raise InputError(f"its distribution function rises by {tails.total:.8g}, and not by 1")
        return self._by_quadrature(total)

    def _from_density(self, axis: Axis, thorough: bool) -> tuple[Function | None, float]:
        log_pdf = self._safely("logpdf")
        table, total = tabulate(log_pdf, axis, peaks(log_pdf, axis, 1 << (16 if thorough else 12)))
        if thorough and not total > 1 - _NOTICED:
            table, total = tabulate(log_pdf, axis, peaks(log_pdf, axis, 1 << 19))
        return table, total

    def _by_quadrature(self, total: float) -> Function:
        """The law's own quantiles, if its density only seemed wrong because no table fits it."""
        from scipy.integrate import quad

        if method(self._law, "pdf"):
            integral = quad(self._bound("pdf"), *self._support(), limit=200)[0]
            if not abs(integral - 1) < LOST_MASS:
                raise InputError(
                    f"its density integrates to {total if total > 0 else integral:.8g}, not to 1; "
                    "divide it by that, or give _cdf and _sf if it has atoms or far, narrow peaks"
                )
            self._missing = 1 - integral
        return self._native

    def _discrete(self) -> Function:
        law = self._law
        if hasattr(law, "xk"):
            return Steps(np.asarray(law.xk, dtype=np.float64), np.log(law.pk))
        median = float(self._safely("ppf")(np.array([0.5]))[0])
        if not math.isfinite(median):
            median = round(float(self._bound("mean")())) if self._trusted else 0
        centre = float(np.clip(median, *self._support()))
        lattice = Lattice(
            self._safely("logpmf"), self._support(), centre, self._tails(), self._trusted
        )
        if not self._trusted:
            if not abs(lattice.total - 1) < LOST_MASS + lattice.error:
                raise InputError(
                    f"its masses add up to {lattice.total:.8g}, not to 1; divide them by that, or "
                    "give _cdf and _sf if some lie millions of steps from the median"
                )
            self._missing = 1 - lattice.total - lattice.error
        return lattice

    def _native(self, u: Floats) -> Floats:
        """The distribution's own quantile functions, for a law that no table fits."""
        x, tail, upper = np.empty(u.shape), tail_of(u), u > 0
        x[~upper] = self._bound("ppf")(tail[~upper])
        x[upper] = self._bound("isf")(tail[upper]) if method(self._law, "isf") else np.nan
        lost = upper & ~np.isfinite(x)
        x[lost] = self._bound("ppf")(1 - np.maximum(tail[lost], 2.0**-53))
        return x
