"""The built-in models."""

import rarebench as rb
from rarebench_builtin.models.bichannel import Bichannel
from rarebench_builtin.models.catalogue import DIFFUSIONS, QUEUES, RELIABILITY
from rarebench_builtin.models.drifted_bm import DriftedBM
from rarebench_builtin.models.gaussian_walk import GaussianWalk
from rarebench_builtin.models.knapsack import Knapsack
from rarebench_builtin.models.levy_sum import LevySum
from rarebench_builtin.models.linear import Linear
from rarebench_builtin.models.pmd import PMD, WhiteNoisePMD
from rarebench_builtin.models.pulse import Pulse
from rarebench_builtin.models.ruin import Ruin
from rarebench_builtin.models.shrinking_ball import ShrinkingBall
from rarebench_builtin.models.single_queue import SingleQueue
from rarebench_builtin.models.tandem import TandemFinite, TandemSecond, TandemTotal
from rarebench_builtin.models.trapped_walk import TrappedWalk

MODELS: dict[str, rb.Model | type[rb.Model]] = {
    "gaussian-walk": GaussianWalk,
    "ruin": Ruin,
    "linear": Linear,
    "drifted-bm": DriftedBM,
    "pmd": PMD,
    "pmd-white-noise": WhiteNoisePMD,
    "knapsack": Knapsack,
    "mm1c": SingleQueue,
    "trapped-walk": TrappedWalk,
    "trapped-walk-soft": TrappedWalk(width=200, softness=0.02),
    "shrinking-ball": ShrinkingBall,
    "pulse": Pulse,
    "levy-sum": LevySum,
    "tandem-finite": TandemFinite,
    "tandem-q2": TandemSecond,
    "tandem-total": TandemTotal,
    "bichannel": Bichannel,
    **RELIABILITY,
    **QUEUES,
    **DIFFUSIONS,
}
