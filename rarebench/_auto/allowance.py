"""The time and the calls that an estimate may use, and a share of them for one piece of work."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from rarebench_ext.engine.meter import Meter
from rarebench_ext.errors import CapError

T = TypeVar("T")


class Spent(BaseException):
    """The present share is used up. It is no Exception, so a plugin cannot swallow it."""


class Allowance:
    """Stops the work on a model, from inside its loops, when a share runs out.

    Attributes:
        calls: Those made by the work that has ended.
    """

    def __init__(
        self, meter: Meter, seconds: float, calls: float, on_poll: Callable[[], object] = tuple
    ) -> None:
        self.meter, self.on_poll, self.calls = meter, on_poll, 0
        self._deadline, self._most_calls = time.monotonic() + seconds, calls

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def calls_left(self) -> float:
        return self._most_calls - self.calls

    @property
    def is_spent(self) -> bool:
        return self.seconds_left <= 0 or self.calls_left < 1

    def limit(self, seconds: float, calls: float) -> None:
        """From now on allow this much time, and this many calls in all."""
        self._deadline, self._most_calls = time.monotonic() + seconds, calls

    def check(self) -> None:
        """Raise Spent if the time has run out."""
        self.on_poll()
        if self.seconds_left <= 0:
            raise Spent

    def spend(self, work: Callable[[float], T]) -> T:
        """Do ``work(calls left)``, which uses the model in this process, and count its calls."""
        self.check()
        cap = max(self.calls_left, 0.0)
        self.meter.reset(cap)
        self.meter.watch = self.check
        try:
            return work(cap)
        except CapError:
            raise Spent from None
        finally:
            self.calls += self.meter.calls

    @contextlib.contextmanager
    def share(self, part: float, calls: float = math.inf) -> Iterator[None]:
        """Allow the block this part of what is left, and at most ``calls``; then end it."""
        saved = self._deadline, self._most_calls
        self.limit(part * self.seconds_left, self.calls + min(part * self.calls_left, calls))
        try:
            yield
        except Spent:
            pass
        finally:
            self._deadline, self._most_calls = saved


def rounded(calls: float) -> float:
    """Rounded down to a power of √2, which keeps the machine's speed out of most choices."""
    return 2 ** (math.floor(2 * math.log2(min(max(calls, 1.0), 1e18))) / 2) // 1
