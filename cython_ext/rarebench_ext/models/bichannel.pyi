import numpy as np
from numpy.typing import NDArray

from rarebench_ext.kernel import Kernel

GUIDES: tuple[str, ...]

class BichannelKernel(Kernel):
    def __init__(self, dt: float, scale: float, rho: float, guide: str) -> None: ...

class MappedBichannelKernel(BichannelKernel):
    def __init__(
        self,
        dt: float,
        scale: float,
        rho: float,
        table: NDArray[np.float64],
        corner: float,
        spacing: float,
    ) -> None: ...
