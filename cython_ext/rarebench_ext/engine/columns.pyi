from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

class Columns:
    count: int
    def __init__(
        self, places: Sequence[int], loc: Sequence[float], scale: Sequence[float]
    ) -> None: ...
    def gather(self, u: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def scatter(self, values: NDArray[np.float64], x: NDArray[np.float64]) -> None: ...

class Staircases:
    def __init__(
        self,
        tables: Sequence[tuple[NDArray[np.float64], NDArray[np.float64]]],
        chosen: Sequence[int],
    ) -> None: ...
    def climb(self, u: NDArray[np.float64]) -> bool: ...

def piecewise_cubic(
    knots: NDArray[np.float64], pieces: NDArray[np.float64], w: NDArray[np.float64]
) -> NDArray[np.float64]: ...
