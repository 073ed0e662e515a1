import numpy as np
from numpy.typing import NDArray

from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.loops.metropolis import Proposal
from rarebench_ext.random.stream import Stream

CENTRES: NDArray[np.float64]
PLAIN: NDArray[np.float64]

def tally(points: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]: ...
def totals(points: NDArray[np.float64], table: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Histograms(Proposal):
    def __init__(self, space: NormalSpace) -> None: ...
    def aim(self, chances: NDArray[np.float64]) -> None: ...
    def draw(self, n: int, stream: Stream) -> NDArray[np.float64]: ...
