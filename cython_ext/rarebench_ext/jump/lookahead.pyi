from numpy.typing import ArrayLike

from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.jump.tilts import Tilt

class Lookahead(Tilt): ...

class Biasing(Lookahead):
    def __init__(
        self,
        simulator: Simulator,
        edges: ArrayLike,
        cut: ArrayLike | None = None,
        log_factors: ArrayLike | None = None,
        balance: ArrayLike = 0.0,
        reach: ArrayLike = ...,
        hurry: ArrayLike | None = None,
    ) -> None: ...

class Conditioning(Lookahead):
    def __init__(self, simulator: Simulator, cut: ArrayLike | None = None) -> None: ...
