"""Names for the array types of the interface, and the quantile of a 95% interval."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = Callable[[Floats], Floats]
Resampler = Callable[[Floats, int, np.random.Generator], Ints]

Z95 = 1.959963984540054
