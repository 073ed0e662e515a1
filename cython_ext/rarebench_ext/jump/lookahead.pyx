"""Tilts that ask a guide about the state after each jump that could be made."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp
from libc.stdint cimport int64_t

from rarebench_ext.engine.simulator cimport Simulator
from rarebench_ext.jump.chain cimport same
from rarebench_ext.jump.tilts cimport Draw, Tilt
from rarebench_ext.random.stream cimport Stream

cdef enum:
    ENDS, FALLS, STAYS, RISES, ARRIVES, WAYS


cdef class Lookahead(Tilt):
    """Each state that is looked at costs a call. An instance serves one thread."""

    cdef Simulator simulator
    cdef double[:, ::1] moved
    cdef double[::1] levels, worths, here, holds
    cdef bint weighs_arrivals
    cdef int64_t[::1] slots, events, clocks
    cdef const double[::1] cut

    cdef int prepare(self, Simulator simulator, cut) except -1:
        self.simulator = simulator.copy()
        self.moved = np.empty((simulator.block, simulator.dim))
        self.levels, self.worths, self.holds = np.empty((3, simulator.block))
        self.slots, self.events, self.clocks = np.empty((3, simulator.block), dtype=np.int64)
        self.here = np.empty(simulator.kernel.chunk)
        self.cut = np.array([] if cut is None else cut, dtype=np.float64)
        return 0

    cdef int look(self, Py_ssize_t n, const double* x, const int64_t* t, Stream stream,
                  Draw* draw) except -1 nogil:
        """Put the guide's values in ``here``, and those after each jump in ``draw.chances``.

        They are -inf where a path would end without the event, and +inf in it unless the tilt
        ``weighs_arrivals``.
        """
        cdef Py_ssize_t i = 0, j, k, m = 0, d = self.chain.dim, events = self.chain.process.events
        while i < n:
            k = min(self.simulator.block, n - i)
            self.simulator.guide(k, x + i * d, t + i, &self.here[i])
            i += k
        for i in range(n):
            for k in range(events):
                draw.chances[i * events + k] = -INFINITY
                if draw.rates[i * events + k] > 0.0:
                    for j in range(d):
                        self.moved[m, j] = x[i * d + j]
                    self.slots[m], self.events[m], self.clocks[m] = i * events + k, k, t[i] + 1
                    self.holds[m] = self.chain.discrete
                    m += 1
                    if m == self.simulator.block:
                        m = self.judge(m, stream, draw)
        return self.judge(m, stream, draw) if m else 0

    cdef int judge(self, Py_ssize_t m, Stream stream, Draw* draw) except -1 nogil:
        cdef Py_ssize_t i, width = self.cut.shape[0]
        self.simulator.meter.charge(m)
        self.chain.apply(m, &self.moved[0, 0], &self.events[0], &self.holds[0])
        self.simulator.judge(m, &self.moved[0, 0], &self.clocks[0], stream, &self.levels[0])
        if self.weighs_arrivals:
            self.simulator.guide(m, &self.moved[0, 0], &self.clocks[0], &self.worths[0])
        for i in range(m):
            if self.weighs_arrivals and self.levels[i] == INFINITY:
                self.levels[i] = self.worths[i]
            if not (width and same(&self.moved[i, 0], &self.cut[0], width)):
                draw.chances[self.slots[i]] = self.levels[i]
        return 0


@cython.final
cdef class Biasing(Lookahead):
    """Failure biasing: a jump's class is the band of the guide that it leaves, and its way.

    The ``edges`` divide the guide's values into bands. A jump ends the path (as one to the state
    ``cut`` does), lowers the guide, keeps it, raises it, or reaches the event.
    """

    cdef const double[::1] edges

    def __init__(self, Simulator simulator not None, edges, cut=None, log_factors=None,
                 balance=0.0, reach=INFINITY, hurry=None):
        self.edges = np.array(edges, dtype=np.float64)
        self.classes = WAYS * (len(edges) + 1)
        Tilt.__init__(self, simulator.kernel, log_factors, balance, reach, hurry)
        self.prepare(simulator, cut)

    cdef int classify(self, Py_ssize_t n, const double* x, const int64_t* t, Stream stream,
                      Draw* draw) except -1 nogil:
        cdef Py_ssize_t i, k, band, events = self.chain.process.events
        cdef double here, level
        self.look(n, x, t, stream, draw)
        for i in range(n):
            here, band = self.here[i], 0
            for k in range(self.edges.shape[0]):
                band += here >= self.edges[k]
            for k in range(i * events, (i + 1) * events):
                level = draw.chances[k]
                draw.classes[k] = WAYS * band + (
                    ENDS if level == -INFINITY else ARRIVES if level == INFINITY
                    else STAYS + (level > here) - (level < here))
        return 0


@cython.final
cdef class Conditioning(Lookahead):
    """The rate from x to y times h(y) / h(x), where the guide is ln h.

    If h is the chance of the event, this is the chain given the event, and has no variance.
    A few of the first steps are balanced all the same, in case h is not what it should be. For the
    long run, h is in proportion to the time in the event during the rest of the cycle. With a
    ``cut``, it is the chance of the event before the next jump to that state.
    """

    def __init__(self, Simulator simulator not None, cut=None):
        Tilt.__init__(self, simulator.kernel, None, 0.003, 32)
        self.prepare(simulator, cut)
        self.weighs_arrivals = self.chain.long_run

    cdef int weigh(self, Py_ssize_t n, const double* x, const int64_t* t, Stream stream,
                   Draw* draw) except -1 nogil:
        cdef Py_ssize_t i, k, events = self.chain.process.events
        cdef double pace, rise
        self.look(n, x, t, stream, draw)
        for i in range(n):
            pace = 0.0
            for k in range(i * events, (i + 1) * events):
                rise = min(draw.chances[k], 0.0) - self.here[i]
                draw.chances[k] = draw.rates[k] * exp(min(rise, 600.0)) if rise > -700.0 else 0.0
                pace += draw.chances[k]
            draw.pace[i] = max(pace, 1e-6 * draw.total[i])
        return 0
