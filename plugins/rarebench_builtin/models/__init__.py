"""The built-in models."""

from rarebench_builtin.models.drifted_bm import DriftedBM
from rarebench_builtin.models.gaussian_walk import GaussianWalk
from rarebench_builtin.models.linear import Linear
from rarebench_builtin.models.ruin import Ruin

MODELS = {
    "gaussian-walk": GaussianWalk,
    "ruin": Ruin,
    "linear": Linear,
    "drifted-bm": DriftedBM,
}
