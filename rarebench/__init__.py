"""Compare estimators of rare-event probabilities.

The names below are the whole public interface. Each is imported on first use, which keeps the
command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._auto.answer import Answer as Answer
    from ._auto.estimate import estimate as estimate
    from ._check.run import check as check
    from ._core.compiled import Compiled as Compiled
    from ._core.errors import InputError as InputError
    from ._core.errors import LimitError as LimitError
    from ._core.errors import ModelError as ModelError
    from ._core.estimate import Estimate as Estimate
    from ._core.estimator import Estimator as Estimator
    from ._core.function import from_function as from_function
    from ._core.hooks import Suite as Suite
    from ._core.hooks import hookimpl as hookimpl
    from ._core.inputs import GaussianCopula as GaussianCopula
    from ._core.inputs import Normal as Normal
    from ._core.inputs import Uniform as Uniform
    from ._core.limits import Limits as Limits
    from ._core.loading import load_estimator as load_estimator
    from ._core.loading import load_model as load_model
    from ._core.loading import load_resampler as load_resampler
    from ._core.metered import calls_made as calls_made
    from ._core.metered import metered as metered
    from ._core.metered import simulator as simulator
    from ._core.models import ChainModel as ChainModel
    from ._core.models import HittingModel as HittingModel
    from ._core.models import HorizonModel as HorizonModel
    from ._core.models import Model as Model
    from ._core.models import Reference as Reference
    from ._core.models import StaticModel as StaticModel
    from ._core.models import SurvivalModel as SurvivalModel
    from ._core.params import Between as Between
    from ._core.sample import WeightedSample as WeightedSample
    from ._core.scalar import jit as jit
    from ._report.estimate_plots import plot_density as plot_density
    from ._report.estimate_plots import plot_paths as plot_paths
    from ._report.estimate_plots import plot_tail as plot_tail
    from ._study.compare import compare as compare
    from ._study.results import Results as Results
    from ._study.results import load_results as load_results
    from ._toolkit.levels import advance_to_level as advance_to_level
    from ._toolkit.sampler import Sampler as Sampler
    from ._toolkit.views import as_hitting as as_hitting
    from ._toolkit.views import as_static as as_static

_HOMES = {
    "._auto.answer": ["Answer"],
    "._auto.estimate": ["estimate"],
    "._check.run": ["check"],
    "._core.compiled": ["Compiled"],
    "._core.errors": ["InputError", "LimitError", "ModelError"],
    "._core.estimate": ["Estimate"],
    "._core.estimator": ["Estimator"],
    "._core.function": ["from_function"],
    "._core.hooks": ["Suite", "hookimpl"],
    "._core.inputs": ["GaussianCopula", "Normal", "Uniform"],
    "._core.limits": ["Limits"],
    "._core.loading": ["load_estimator", "load_model", "load_resampler"],
    "._core.metered": ["calls_made", "metered", "simulator"],
    "._core.models": [
        "ChainModel",
        "HittingModel",
        "HorizonModel",
        "Model",
        "Reference",
        "StaticModel",
        "SurvivalModel",
    ],
    "._core.params": ["Between"],
    "._core.sample": ["WeightedSample"],
    "._core.scalar": ["jit"],
    "._report.estimate_plots": ["plot_density", "plot_paths", "plot_tail"],
    "._study.compare": ["compare"],
    "._study.results": ["Results", "load_results"],
    "._toolkit.levels": ["advance_to_level"],
    "._toolkit.sampler": ["Sampler"],
    "._toolkit.views": ["as_hitting", "as_static"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("rarebench")
    if name not in _MODULES:
        raise AttributeError(f"module 'rarebench' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
