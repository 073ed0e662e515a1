import numpy as np
from numpy.typing import NDArray

from rarebench_ext.ensemble.crowd import Crowd

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

FINEST: float

def scout_tails(crowd: Crowd) -> None: ...

class Branches:
    states: int
    columns: int
    def __init__(self) -> None: ...
    def add(
        self, x: _Floats, state: _Ints, column: _Ints, low: _Floats, width: _Floats
    ) -> None: ...
    def unlisted(self, crowd: Crowd) -> _Ints: ...
    def scout(self, crowd: Crowd) -> None: ...
