"""Scouts: extra particles that take, on purpose, the noise that plain draws seldom give.

A particle sends a scout with one uniform redrawn from the intensity a(u), and then both divide
their weight by 1 + a(u) at their own u. This is the balance heuristic of multiple importance
sampling (Veach and Guibas 1995), so it is unbiased. Where a is 0, which is nearly everywhere, a
plain particle keeps its weight, so long paths gather no variance. Scouts send scouts for the later
columns, and thus take several rare draws at once.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, log, log1p, sqrt
from libc.stdint cimport int64_t, uint64_t

from rarebench_ext.ensemble.crowd cimport Crowd
from rarebench_ext.ensemble.index cimport Entry, Index, mix
from rarebench_ext.vector.simd cimport vec

cdef enum:
    BATCH = 256

#: The least distance from 0 or 1 that is explored. Doubles near 1 are 2^-53 apart.
FINEST = 2.0**-50

cdef double LEAST_EDGE = FINEST
# The chance that a particle with one uniform sends a scout into a tail, and the tail's width
cdef double TAIL_SCOUTS = 0.125, TAIL = 2.0**-7
cdef double MOST_PER_BRANCH = 0.25


def scout_tails(Crowd crowd not None):
    """For each column, send scouts whose uniforms are log-uniform near 0 or 1."""
    cdef Py_ssize_t j, k = crowd.noise_dim
    if k == 0 or crowd.size == 0:
        return
    # Scouts add about `tail` to the variance a step, so it shrinks on a path with no deadline.
    cdef double tail = TAIL if crowd.chain.steps else 1 / max(1 / TAIL, 2.0 * crowd.t[0])
    cdef double chance = TAIL_SCOUTS * min(1 / sqrt(k), 2.0 / k), depth = log(tail / LEAST_EDGE)
    for j in range(k):
        send(crowd, j, chance, tail, depth)
    balance(crowd, tail, chance / (2 * depth))


cdef int send(Crowd crowd, Py_ssize_t column, double chance, double tail, double depth) except -1:
    """The gaps between the senders are geometric."""
    cdef double gaps[BATCH]
    cdef double sides[BATCH]
    cdef double edges[BATCH]
    cdef double pace = -1 / log1p(-chance)
    cdef Py_ssize_t i, n, row, sender = -1, senders = crowd.size
    while True:
        n = min(<Py_ssize_t>((senders - sender) * chance) + 4, <Py_ssize_t>BATCH)
        crowd.stream.fill_exponential(gaps, n)
        crowd.stream.fill_uniform(sides, n)
        for i in range(n):
            edges[i] = -depth * fabs(2 * sides[i] - 1)
        vec.exp(edges, edges, n)
        for i in range(n):
            sender += 1 + <Py_ssize_t>(pace * gaps[i])
            if sender >= senders:
                return 0
            row = crowd.fork(sender)
            crowd.u[row * crowd.noise_dim + column] = fabs((sides[i] > 0.5) - tail * edges[i])


cdef void balance(Crowd crowd, double tail, double scale) noexcept:
    """Divide the weights by 1 + a(u) for each uniform in a tail, where a is scale / edge."""
    cdef int found[BATCH]
    cdef Py_ssize_t i, at, batch, k = crowd.noise_dim, n = crowd.size * k
    cdef double edge
    for batch in range((n + BATCH - 1) // BATCH):
        for i in range(vec.beyond(crowd.u + batch * BATCH, tail, 1 - tail, found,
                                  min(n - batch * BATCH, <Py_ssize_t>BATCH))):
            at = batch * BATCH + found[i]
            edge = min(crowd.u[at], 1 - crowd.u[at])
            if edge >= LEAST_EDGE:
                crowd.w[at // k] *= edge / (edge + scale)


cdef inline uint64_t state_key(const double* x, Py_ssize_t dim, double limit) noexcept nogil:
    """The key of the coordinates that are multiples of 1/16, each cut off at ±``limit``."""
    cdef uint64_t key = <uint64_t>limit
    cdef Py_ssize_t j
    cdef double value
    for j in range(dim):
        value = 16 * min(max(x[j], -1e9), 1e9)
        if value == <int64_t>value:
            key = mix(key + j, <uint64_t><int64_t>min(max(value, -16 * limit), 16 * limit))
    return key


cdef double EXACT = 1e9
cdef double PATTERN = 1.0


@cython.final
cdef class Branches:
    """For each state, the narrow intervals of a uniform that lead to an outcome of their own.

    A state is known by its discrete coordinates. One that is not listed borrows from a state with
    the same pattern of zeros, which is right for most queues. A wrong interval does no harm.
    """

    cdef Index index
    cdef readonly Py_ssize_t states, columns
    # The branches of state s are rows first[s] to first[s + 1], in the order of their columns.
    cdef int64_t[::1] first, column
    cdef double[::1] low, width

    def __init__(self):
        self.index = Index()
        self.first, self.column = np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64)
        self.low = self.width = np.zeros(0)

    def add(self, const double[:, ::1] x not None, state, column, low, width):
        """List the states ``x``. Each branch names its row of ``x`` in ``state``."""
        cdef Py_ssize_t i
        cdef uint64_t key
        cdef Entry* entry
        order = np.lexsort((column, state))
        ends = len(self.low) + np.cumsum(np.bincount(state, minlength=x.shape[0]))
        self.first = np.concatenate([self.first, ends])
        self.column = np.concatenate([self.column, column[order]])
        self.low = np.concatenate([self.low, low[order]])
        self.width = np.concatenate([self.width, width[order]])
        self.index.reserve(2 * x.shape[0])
        for i in range(2 * x.shape[0]):
            key = state_key(&x[i // 2, 0], x.shape[1], PATTERN if i % 2 else EXACT)
            entry = self.index.seek(key)
            if entry.number < 0:
                entry.key, entry.number = key, <int>(self.states + i // 2)
                self.index.count += 1
        self.states += x.shape[0]
        self.columns = max(self.columns, 1 + np.max(column, initial=-1))

    def unlisted(self, Crowd crowd not None):
        """One row of the crowd for each state that is not listed, the most crowded first."""
        keys = np.empty(crowd.size, dtype=np.uint64)
        rows = np.empty(crowd.size, dtype=np.int64)
        cdef uint64_t[::1] key = keys
        cdef int64_t[::1] row = rows
        cdef Py_ssize_t i, count = 0
        for i in range(crowd.size):
            key[count], row[count] = state_key(crowd.x + i * crowd.dim, crowd.dim, EXACT), i
            count += self.index.seek(key[count]).number < 0
        _, first, sizes = np.unique(keys[:count], return_index=True, return_counts=True)
        return rows[first[np.argsort(-sizes, kind="stable")]]

    def scout(self, Crowd crowd not None):
        """Send scouts down the branches: all equally often, and at most about one a particle."""
        cdef Py_ssize_t i, state
        if self.columns > crowd.noise_dim:
            raise ValueError("the branches belong to another chain")
        for i in range(crowd.size if self.columns else 0):
            state = self.index.seek(state_key(crowd.x + i * crowd.dim, crowd.dim, EXACT)).number
            if state < 0:
                state = self.index.seek(
                    state_key(crowd.x + i * crowd.dim, crowd.dim, PATTERN)).number
            if state >= 0:
                self.scout_from(crowd, i, self.first[state], self.first[state + 1])

    cdef int scout_from(self, Crowd crowd, Py_ssize_t sender, Py_ssize_t begin,
                        Py_ssize_t last) except -1:
        # The party is the sender, for which `before` stands, and the rows that follow that one.
        cdef Py_ssize_t before = crowd.size - 1, k = crowd.noise_dim, end, member, row, branch, j
        cdef double rate = min(MOST_PER_BRANCH, 1.0 / max(last - begin, 1)), u
        while begin < last:
            j, end = self.column[begin], begin + 1
            while end < last and self.column[end] == j:
                end += 1
            for member in range(before, crowd.size):
                branch = begin + <Py_ssize_t>(crowd.stream.next_uniform() / rate)
                if branch < end:
                    row = crowd.fork(sender if member == before else member)
                    crowd.u[row * k + j] = (
                        self.low[branch] + self.width[branch] * crowd.stream.next_uniform())
            for member in range(before, crowd.size):
                row = sender if member == before else member
                u = crowd.u[row * k + j]
                for branch in range(begin, end):
                    if self.low[branch] <= u <= self.low[branch] + self.width[branch]:
                        crowd.w[row] *= self.width[branch] / (self.width[branch] + rate)
                        break
            begin = end
        return 0
