import numpy as np
from numpy.typing import NDArray

from rarebench_ext.kernel import Kernel

class TandemKernel(Kernel):
    def __init__(
        self,
        lam: float,
        mu1: float,
        mu2: float,
        capacity: float,
        total: bool,
        drain: bool,
        guide: NDArray[np.float64] | None,
    ) -> None: ...
