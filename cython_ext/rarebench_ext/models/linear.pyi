from numpy.typing import ArrayLike

from rarebench_ext.kernel import Kernel

class LinearKernel(Kernel):
    def __init__(self, weights: ArrayLike) -> None: ...

class KnapsackKernel(LinearKernel): ...
