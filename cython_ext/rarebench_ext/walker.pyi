from rarebench_ext.simulator import Simulator
from rarebench_ext.stream import Stream

class Walker:
    def __init__(
        self, simulator: Simulator, stream: Stream, width: int, qmc: bool = False
    ) -> None: ...
