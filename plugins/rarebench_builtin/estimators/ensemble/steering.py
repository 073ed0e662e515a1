"""Move a crowd so that it also takes the rare draws: in the tails, and down narrow branches."""

import math

import numpy as np

from rarebench_builtin.estimators.ensemble.bisection import NARROW, narrow_branches
from rarebench_builtin.estimators.ensemble.moves import Move, start_of, step_of
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.ensemble.crowd import Crowd
from rarebench_ext.ensemble.scouts import FINEST, Branches, scout_tails
from rarebench_ext.random.stream import Stream

# The calls of bisection that one step earns: more once a branch has been seen that is so narrow
# that splitting could not make up for it.
_WARY, _KEEN, _HIDDEN = 0.05, 1.0, 1e-3
# A search takes time however few its states, so each but the first few is charged ever more calls.
_FREE_SEARCHES, _OVERHEAD = 6, 2000
_LONGEST_REST = 32
# The states that are searched to the last bit, before the narrowest branch so far sets the depth
_THOROUGH = 200


class Scouting:
    """A move with scouts. It searches the states that it meets for branches, as its credit allows.

    ``narrowest`` is what an earlier search found, if there was one: the least width of a branch, or
    1 if none was narrow. ``credit`` is the calls that the search may make before it has earned any.
    """

    def __init__(self, move: Move, narrowest: float | None, credit: float) -> None:
        self.move, self.narrowest = move, narrowest or 1.0
        self._known, self._credit = narrowest is not None, credit
        self._branches = Branches()
        self._cost = 50.0 * move.columns
        self.searched = self._searches = self._rest = self._rested = 0

    def __call__(self, crowd: Crowd) -> None:
        if self.move.columns:
            if self.narrowest < NARROW or not self._known:
                self._search(crowd)
            crowd.draw()
            scout_tails(crowd)
            self._branches.scout(crowd)
        self.move(crowd)

    def _search(self, crowd: Crowd) -> None:
        meter, overhead = crowd.chain.meter, _OVERHEAD * max(self._searches - _FREE_SEARCHES, 0)
        self._credit += crowd.size * (_KEEN if self.narrowest < _HIDDEN else _WARY)
        self._rested += 1
        affordable = min(self._credit - overhead, (meter.cap - meter.calls) / 8) / self._cost
        if affordable < 1 or self._rested < self._rest:
            return
        most = 8 + 4 * self._branches.states if self.narrowest < NARROW else 16
        rows = self._branches.unlisted(crowd)[: int(min(affordable, most))]
        self._rested, self._rest = 0, 0 if len(rows) else min(self._rest + 1, _LONGEST_REST)
        if not len(rows):
            return
        x, before = crowd.states[rows], meter.calls
        found = narrow_branches(self.move, x, crowd.clocks[rows], self._resolution())
        self._branches.add(x, *found)
        self.narrowest = float(found.width.min(initial=self.narrowest))
        self._cost = max(meter.calls - before, len(rows)) / len(rows)
        self._credit -= overhead + meter.calls - before
        self._searches += 1
        self.searched += meter.calls - before

    def _resolution(self) -> float:
        if self._known:
            return self.narrowest / 4
        deep = self._branches.states < _THOROUGH or self.narrowest >= NARROW
        return FINEST if deep else self.narrowest / 256


class Steering:
    """How the crowds of one run start and step. The arguments are those of ``Scouting``."""

    def __init__(
        self, chain: Simulator, stream: Stream, narrowest: float | None = None, credit: float = 0.0
    ) -> None:
        self._start = Scouting(start_of(chain, stream), None, math.inf)
        self.step = Scouting(step_of(chain, stream), narrowest, credit)
        self.chain, self.stream = self.step.move.chain, stream

    @property
    def complete(self) -> bool:
        """Whether every draw of the model can be steered."""
        return self._start.move.complete and self.step.move.complete

    def launch(self, roots: int) -> Crowd:
        """A crowd at time 0, with the start's scouts."""
        chain, stream = self.chain, self.stream
        drawn = Crowd(chain, stream, np.zeros((roots, chain.dim)), self._start.move.columns)
        self._start(drawn)
        crowd = Crowd(chain, stream, drawn.states, self.step.move.columns)
        crowd.weights[:], crowd.roots[:] = drawn.weights, drawn.roots
        crowd.levels[:] = np.clip(chain.evaluate("guide", crowd.states), -1e300, 1e300)
        return crowd
