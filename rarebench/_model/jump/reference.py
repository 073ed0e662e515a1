"""A jump model's probability by linear algebra. Only the judges of estimators may ask."""

from rarebench._model.jump.questions import Question
from rarebench_ext.jump.graph import explore
from rarebench_ext.jump.linear import hitting_chances, time_share, timed_chances

_MOST_STATES = 200_000
_WORK = 2e10
_SMALLEST = 1e-280


def solve(question: Question) -> float | None:
    """The probability to about seven digits; None if the chain is too large or starts at random."""
    chain = question.chain
    if question.start is None:
        return None
    graph = explore(chain, question.start, _MOST_STATES)
    if graph is None:
        return None
    if chain.long_run:
        value = time_share(graph, _WORK)
    elif chain.timed:
        times = sorted({chain.opening, chain.within})
        chances, exact = timed_chances(graph, chain.discrete, chain.opening, times, _WORK)
        value = chances[0, -1] if exact else None
    else:
        found = hitting_chances(graph, _WORK)
        value = None if found is None else found[0]
    # A chance that has underflowed is unknown, not 0.
    if value is None or (value < _SMALLEST and chain.within > 0 and graph.inside.any()):
        return None
    return min(float(value), 1.0)
