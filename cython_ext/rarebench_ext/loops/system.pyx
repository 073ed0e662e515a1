"""Particles that move in step, and are weighted by the growth of a potential along their paths."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from rarebench_ext.particles.families cimport Families
from rarebench_ext.random.lattice cimport Lattice
from rarebench_ext.particles.resampling cimport mark_systematic
from rarebench_ext.vector.simd cimport vec
from rarebench_ext.engine.simulator cimport SURVIVAL, Simulator
from rarebench_ext.random.stream cimport Stream
from rarebench_ext.loops.walker cimport copy_row
from rarebench_ext.particles.weights cimport exponentiate

from rarebench_ext.vector.simd import lined

cdef enum Selection:
    NONE, MARKED, LISTED

ctypedef struct Rows:
    double* x
    double* u
    int* founders


cdef inline void inherit(Rows new, Py_ssize_t child, Rows old, Py_ssize_t parent,
                         Py_ssize_t dim) noexcept nogil:
    new.u[child] = old.u[parent]
    copy_row(new.x + child * dim, old.x + parent * dim, dim)


cdef inline void inherit_listed(Rows new, Py_ssize_t n, Rows old, const int64_t* parents,
                                Py_ssize_t dim) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        inherit(new, i, old, parents[i], dim)


cdef inline Py_ssize_t inherit_marked(Rows new, Py_ssize_t n, Rows old, const int* slots,
                                      Py_ssize_t parent, const int64_t* order,
                                      Py_ssize_t dim) noexcept nogil:
    """Fill n rows from the running maximum of ``slots``, and return that maximum.

    With an ``order`` the slots hold ranks, and no founders are passed on.
    """
    cdef Py_ssize_t i
    for i in range(n):
        parent = max(parent, <Py_ssize_t>slots[i])
        inherit(new, i, old, order[parent] if order else parent, dim)
        if not order:
            new.founders[i] = old.founders[parent]
    return parent


@cython.final
cdef class ParticleSystem:
    """n particles of a horizon or survival model.

    Each carries its potential U. A step's weight is exp(U' - U), times the survival chance, times
    dP/dQ if the chain is twisted. ``reading`` says what V is: the "score", the "importance", or
    the "bell" -min(importance, 0)^2 / 2.

    The ``noise`` is "plain"; or "antithetic", so that neighbours, which are mostly siblings, take
    opposite noise; or from a "lattice", whose points go to the particles in the order of V.

    A selection copies nothing until the next step, which then finds each block in the cache.
    """

    cdef Simulator simulator
    cdef Stream stream
    cdef Lattice lattice
    cdef bint guided, bell, antithetic, has_extra
    cdef Py_ssize_t n
    cdef readonly int64_t time
    # The current generation is [side]; the next is gathered into the other half.
    cdef int side
    cdef double[:, :, ::1] x
    cdef double[:, ::1] u
    cdef double[::1] w, keys, ordered, values, extra, noise
    cdef int64_t[::1] clocks, order
    # A selection that waits: each parent at the slot of its first child, or else every ancestor.
    cdef Selection selection
    cdef int[::1] slots
    cdef const int64_t[::1] ancestors
    cdef Families families
    cdef int parent
    cdef double total
    # Log weights after a step, and weights after ``normalise``.
    cdef readonly object weights

    def __init__(self, Simulator simulator not None, Py_ssize_t n, Stream stream not None,
                 str reading, str noise):
        cdef bint qmc = noise == "lattice"
        simulator.meter.reserve(<double>n * (2 * simulator.dim + 6 + 3 * qmc))
        self.simulator, self.stream, self.n = simulator, stream, n
        self.guided, self.bell = reading != "score", reading == "bell"
        room = lined(2 * simulator.dim + 3, n)
        room[:3] = 0.0
        self.w = self.weights = room[0, :n]
        self.u = room[1:3]
        self.x = states = room[3:].reshape(2, -1, simulator.dim)
        start = simulator.start
        states[0, :n] = simulator.initial(n, stream.rng) if start is None else start
        self.slots = np.zeros(n + 1, dtype=np.intc)
        self.values, self.extra = np.empty((2, simulator.block))
        self.has_extra = simulator.twisted or simulator.kind == SURVIVAL
        self.clocks = np.empty(simulator.block, dtype=np.int64)
        if qmc:
            self.lattice = Lattice(simulator.noise_dim, n)
            self.keys, self.ordered = np.zeros((2, n))
            self.order = np.empty(n, dtype=np.int64)
        self.antithetic = noise == "antithetic" and simulator.noise_dim > 0
        if qmc or self.antithetic:
            self.noise = np.empty(2 * (simulator.block + 1) * simulator.noise_dim)

    @property
    def states(self):
        """The particles' states. The next step overwrites them, or the one after it."""
        self.complete()
        return np.asarray(self.x[self.side, :self.n])

    @property
    def potentials(self):
        """The particles' potentials U, which may be changed in place."""
        self.complete()
        return np.asarray(self.u[self.side, :self.n])

    def descend(self, const int64_t[::1] ancestors not None):
        """Replace the particles by copies of the ``ancestors``."""
        if ancestors.shape[0] != self.n:
            raise ValueError(f"expected {self.n} ancestors, not {ancestors.shape[0]}")
        if not vec.all_below(&ancestors[0], self.n, self.n):
            raise IndexError(f"an ancestor is not among the {self.n} particles")
        self.begin(LISTED)
        self.ancestors = ancestors

    def select(self, double offset, Families families):
        """Resample systematically from the uniform ``offset``.

        That draws the same ancestors as ``resampling.systematic``, but one pass then finds them,
        copies their states and passes on their founders. A lattice has no ``families``.
        """
        cdef Py_ssize_t m = self.n
        cdef const double* w = &self.w[0]
        if not (0.0 <= offset < 1.0 and self.total > 0.0):
            raise ValueError("selection needs a uniform, and weights that are normalised")
        if self.lattice is not None:
            self.put_in_order()
            w = &self.ordered[0]
        elif families is None or families.n != m or families.spare.shape[0] < m:
            raise ValueError("selection needs this system's families")
        else:
            families.turn()
        while m > 1 and w[m - 1] == 0.0:
            m -= 1
        mark_systematic(w, m, self.n / self.total, offset, &self.slots[0], self.n)
        self.begin(MARKED)
        self.families, self.parent = families, 0

    def step(self, double memory, double strength):
        """Move the particles, and set U' = memory U + strength V."""
        cdef Py_ssize_t done = 0, size
        if self.lattice is not None:
            self.lattice.shift(self.stream)
        with nogil:
            while done < self.n:
                size = min(self.simulator.block, self.n - done)
                self.gather(done, size)
                self.move(done, size)
                self.weigh(done, size, memory, strength)
                done += size
        self.time += 1
        self.selection, self.total = NONE, 0.0

    cdef void begin(self, Selection selection) noexcept:
        self.complete()
        self.selection, self.side, self.total = selection, 1 - self.side, 0.0

    cdef void complete(self) noexcept:
        self.gather(0, self.n)
        self.selection = NONE

    cdef void gather(self, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
        """Carry out the waiting selection for the next n particles."""
        cdef Py_ssize_t i, dim = self.simulator.dim
        cdef Rows old = self.rows(1 - self.side, 0), new = self.rows(self.side, first)
        cdef int* slots = &self.slots[first]
        cdef const int64_t* order = NULL
        # With constant arguments, the compiler makes a tight loop for each common case.
        if self.selection == LISTED:
            order = &self.ancestors[first]
            if dim == 1:
                inherit_listed(new, n, old, order, 1)
            else:
                inherit_listed(new, n, old, order, dim)
        elif self.selection == MARKED:
            if self.lattice is not None:
                order = &self.order[0]
            else:
                old.founders, new.founders = &self.families.spare[0], &self.families.founders[first]
            if dim == 1 and order:
                self.parent = inherit_marked(new, n, old, slots, self.parent, order, 1)
            elif dim == 1:
                self.parent = inherit_marked(new, n, old, slots, self.parent, NULL, 1)
            else:
                self.parent = inherit_marked(new, n, old, slots, self.parent, order, dim)
            memset(slots, 0, n * sizeof(int))

    cdef inline Rows rows(self, int side, Py_ssize_t first) noexcept nogil:
        return Rows(&self.x[side, first, 0], &self.u[side, first], NULL)

    cdef int move(self, Py_ssize_t first, Py_ssize_t n) except -1 nogil:
        """Step a block. A twisted chain leaves ln(dP/dQ) in ``extra``."""
        cdef double* x = &self.x[self.side, first, 0]
        cdef double* w = &self.extra[0]
        cdef int64_t* t = &self.clocks[0]
        vec.set_clocks(t, self.time, n)
        if self.has_extra:
            memset(w, 0, n * sizeof(double))
        if self.lattice is not None:
            self.lattice.fill(first, &self.noise[0], n)
            return self.simulator.steer(n, x, t, &self.noise[0], w)
        if not self.antithetic:
            return self.simulator.step(n, x, t, self.stream, w)
        self.mirror((n + 1) // 2)
        if self.simulator.uniform:
            return self.simulator.steer(n, x, t, &self.noise[0], w)
        return self.simulator.drive(n, x, t, &self.noise[0], w)

    cdef void mirror(self, Py_ssize_t pairs) noexcept nogil:
        """Fill ``noise`` with pairs of rows, each the mirror image of the other."""
        cdef Py_ssize_t i, j, k = self.simulator.noise_dim
        cdef double* z = &self.noise[0]
        cdef double* drawn = z + 2 * pairs * k
        cdef double both = 1.0 if self.simulator.uniform else 0.0
        if self.simulator.uniform:
            self.stream.fill_uniform(drawn, pairs * k)
        else:
            self.stream.fill_normal(drawn, pairs * k)
        if k == 1:
            for i in range(pairs):
                z[2 * i], z[2 * i + 1] = drawn[i], both - drawn[i]
            return
        for i in range(pairs):
            for j in range(k):
                z[2 * i * k + j], z[(2 * i + 1) * k + j] = drawn[i * k + j], both - drawn[i * k + j]

    cdef int weigh(self, Py_ssize_t first, Py_ssize_t n, double memory,
                   double strength) except -1 nogil:
        cdef const double* x = &self.x[self.side, first, 0]
        cdef double* u = &self.u[self.side, first]
        cdef double* w = &self.w[first]
        cdef double* v = &self.values[0]
        cdef bint survival = self.simulator.kind == SURVIVAL
        cdef Py_ssize_t i
        if survival:
            self.simulator.survival(n, x, &self.clocks[0], v)
            vec.log(v, v, n)
            vec.axpby(1.0, &self.extra[0], 1.0, v, &self.extra[0], n)
        if strength != 0.0 or self.lattice is not None:
            if self.guided:
                self.simulator.guide(n, x, &self.clocks[0], v)
            elif survival:
                for i in range(n):
                    v[i] = x[i * self.simulator.dim]
            else:
                self.simulator.score(n, x, v)
        if self.lattice is not None:
            memcpy(&self.keys[first], v, n * sizeof(double))
        if self.bell and strength != 0.0:
            vec.tilt_bell(v, memory, strength, u, w, n)
        else:
            vec.tilt(v if strength != 0.0 else u, memory, strength, u, w, n)
        if self.has_extra:
            vec.axpby(1.0, w, 1.0, &self.extra[0], w, n)
        return 0

    def require_event(self):
        """Give no weight to the particles whose score is below the threshold."""
        cdef Py_ssize_t i, done = 0, size
        cdef double threshold = self.simulator.threshold
        cdef double* scores = &self.values[0]
        cdef double* w
        with nogil:
            while done < self.n:
                size = min(self.simulator.block, self.n - done)
                self.simulator.score(size, &self.x[self.side, done, 0], scores)
                w = &self.w[done]
                for i in range(size):
                    w[i] = w[i] if scores[i] >= threshold else -INFINITY
                done += size

    def normalise(self):
        """Turn the log weights into weights, and return the log of their mean."""
        return exponentiate(&self.w[0], &self.w[0], self.n, &self.total)

    def sort(self):
        """The particles' indices in nearly rising order of V, and their weights in that order."""
        if self.lattice is None:
            raise ValueError("only a system with lattice noise is sorted")
        self.put_in_order()
        return np.asarray(self.order), np.asarray(self.ordered)

    cdef void put_in_order(self) noexcept:
        cdef const int64_t* order = &self.order[0]
        cdef const double* w = &self.w[0]
        cdef double* ordered = &self.ordered[0]
        cdef Py_ssize_t i
        self.complete()
        self.lattice.sort(&self.keys[0], &self.order[0], self.n)
        for i in range(self.n):
            ordered[i] = w[order[i]]
