from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Kernel:
    dim: int
    noise_dim: int
    has_importance: bool

def as_rows(
    values: ArrayLike, columns: int, name: str, copy: bool | None = None
) -> NDArray[np.float64]: ...
def as_clocks(values: ArrayLike, n: int) -> NDArray[np.int64]: ...
def step_arguments(
    kernel: Kernel, x: ArrayLike, t: ArrayLike, z: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]: ...
def advance(kernel: Kernel, x: ArrayLike, t: ArrayLike, z: ArrayLike) -> NDArray[np.float64]: ...
def evaluate(
    kernel: Kernel,
    method: Literal["score", "importance", "killed", "survival"],
    x: ArrayLike,
    t: ArrayLike = 0,
) -> NDArray[np.float64]: ...
