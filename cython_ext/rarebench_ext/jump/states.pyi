from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rarebench_ext.engine.guide import GuideKernel
from rarebench_ext.jump.chain import JumpChain

_Floats = NDArray[np.float64]

NEVER: float

class StateTable:
    size: int
    def __init__(self, dim: int) -> None: ...
    @property
    def states(self) -> _Floats: ...
    def add(self, states: ArrayLike) -> NDArray[np.int64]: ...

class Marks:
    dim: int
    def __init__(self, dim: int) -> None: ...
    def __call__(self, states: ArrayLike, scores: ArrayLike) -> _Floats: ...

class RateMarks(Marks):
    def __init__(self, chain: JumpChain) -> None: ...

class StateGuide(GuideKernel):
    marks: Marks
    arrays: dict[str, NDArray[Any]]
    def __init__(
        self,
        marks: Marks,
        keys: _Floats,
        levels: _Floats,
        stand_ins: NDArray[np.int64],
        times: _Floats,
        values: _Floats,
        cut: ArrayLike,
        stretches: ArrayLike,
    ) -> None: ...
