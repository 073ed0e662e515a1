from rarebench_ext.kernel import Kernel

class PMDKernel(Kernel):
    def __init__(self, delay: float) -> None: ...

class SpaceWalkKernel(Kernel):
    def __init__(self, dim: int, scale: float, sign: float, outer: float) -> None: ...
