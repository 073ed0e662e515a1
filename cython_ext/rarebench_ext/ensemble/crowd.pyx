"""A population of weighted particles, and what one generation does to it."""

import numpy as np

cimport cython
from libc.math cimport log, log1p, sqrt

from rarebench_ext.engine.callbacks cimport rows_from
from rarebench_ext.loops.walker cimport copy_row
from rarebench_ext.vector.simd cimport vec
from rarebench_ext.vector.types cimport FAR

# A particle is left alone while the number of copies that it claims lies in this window.
cdef double FEWEST = 0.5
cdef double MOST = 1.7
# Below this claim a roulette is harsh.
cdef double SLIGHT = 0.05


cdef void* address(array) except NULL:
    cdef unsigned char[::1] raw = array.reshape(-1).view(np.uint8)
    return &raw[0]


@cython.final
cdef class Crowd:
    """Particles that start in the states ``x`` with weight 1, each the root of a family.

    Each has ``noise_dim`` uniforms for its next step. The arrays are views, which hold until the
    crowd next changes size. Copies inherit ``roots`` and ``origins``.
    """

    def __init__(self, Simulator chain not None, Stream stream not None, x, Py_ssize_t noise_dim=0):
        self.chain, self.stream = chain, stream
        self.dim, self.noise_dim, self.arrays = chain.dim, noise_dim, {}
        self.reserve(len(x) + 1)
        self.size = len(x)
        self.states[:], self.weights[:] = x, 1.0
        self.roots[:], self.origins[:] = np.arange(self.size), -1

    @property
    def states(self):
        return self.arrays["x"][:self.size]

    @property
    def clocks(self):
        return self.arrays["t"][:self.size, 0]

    @property
    def weights(self):
        return self.arrays["w"][:self.size, 0]

    @property
    def levels(self):
        return self.arrays["level"][:self.size, 0]

    @property
    def culled(self):
        """For notes: the weight that harsh roulettes took from each one's stretches."""
        return self.arrays["scratch"][:self.size, 0]

    @property
    def noise(self):
        return self.arrays["u"][:self.size, :self.noise_dim]

    @property
    def roots(self):
        return self.arrays["lineage"][:self.size, 0]

    @property
    def origins(self):
        return self.arrays["lineage"][:self.size, 1]

    cdef int reserve(self, Py_ssize_t size) except -1:
        """Make room for ``size`` particles. This may move the arrays."""
        if size <= self.room:
            return 0
        self.chain.meter.reserve(2.0 * size * (self.dim + self.noise_dim + 7))
        self.room = 2 * size
        for name, columns, dtype in (
            ("x", self.dim, float), ("u", max(self.noise_dim, 1), float), ("w", 1, float),
            ("level", 1, float), ("claim", 1, float), ("scratch", 1, float), ("t", 1, np.int64),
            ("lineage", 2, np.intc), ("found", 1, np.intc),
        ):
            larger = np.zeros((self.room, columns), dtype=dtype)
            if name in self.arrays:
                larger[:len(self.arrays[name])] = self.arrays[name]
            self.arrays[name] = larger
        self.x, self.u = <double*>address(self.arrays["x"]), <double*>address(self.arrays["u"])
        self.w, self.t = <double*>address(self.arrays["w"]), <int64_t*>address(self.arrays["t"])
        self.level = <double*>address(self.arrays["level"])
        self.claim = <double*>address(self.arrays["claim"])
        self.scratch = <double*>address(self.arrays["scratch"])
        self.lineage = <Lineage*>address(self.arrays["lineage"])
        self.found = <int*>address(self.arrays["found"])
        return 0

    cdef void put(self, Py_ssize_t row, Crowd source, Py_ssize_t source_row) noexcept:
        copy_row(self.x + row * self.dim, source.x + source_row * self.dim, self.dim)
        self.t[row], self.w[row] = source.t[source_row], source.w[source_row]
        self.level[row], self.lineage[row] = source.level[source_row], source.lineage[source_row]

    cdef Py_ssize_t take(self, Crowd source, Py_ssize_t row) except -1:
        """Add a copy of a particle of ``source``, and return its row."""
        if self.size == self.room:
            self.reserve(self.size + 1)
        self.put(self.size, source, row)
        self.size += 1
        return self.size - 1

    cdef Py_ssize_t fork(self, Py_ssize_t row) except -1:
        """Add a copy of a particle, its noise included, and return its row."""
        cdef Py_ssize_t k = self.noise_dim, twin = self.take(self, row)
        copy_row(self.u + twin * k, self.u + row * k, k)
        return twin

    cdef int end_stretch(self, Py_ssize_t row) except -1:
        if self.notes is not None and self.lineage[row].origin >= 0:
            self.lineage[row].origin = <int>self.notes.take(self, row)
        return 0

    cdef int roulette(self, Py_ssize_t row, double claim) except -1:
        cdef double chance = sqrt(FEWEST * claim), before = self.w[row]
        cdef bint survives = self.stream.next_uniform() < chance
        cdef double after = before * survives / max(chance, 1e-300)
        if self.notes is not None and self.lineage[row].origin >= 0:
            if claim >= SLIGHT:
                self.end_stretch(row)
            else:
                self.notes.scratch[self.lineage[row].origin] += before - after
        self.w[row] = after
        # A survivor is put in its own place, which spares a branch on a coin flip.
        self.size -= 1 - survives
        self.put(row, self, self.size + survives * (row - self.size))
        return 0

    cdef void remove(self, Py_ssize_t row) noexcept:
        """The last particle fills the gap, so callers work from the top down."""
        self.size -= 1
        self.put(row, self, self.size)

    def draw(self):
        """Give each particle fresh uniforms."""
        self.stream.fill_uniform(self.u, self.size * self.noise_dim)

    def steer(self, tape=None):
        """One step by the uniforms. A black box gets them from ``tape(uniforms)``, a generator."""
        cdef Py_ssize_t n, done = 0, k = self.noise_dim
        if tape is None and k != self.chain.noise_dim:
            raise ValueError(f"the chain needs {self.chain.noise_dim} uniforms a step, not {k}")
        while done < self.size:
            n = min(self.chain.block, self.size - done)
            if tape is None:
                self.chain.steer(n, self.x + done * self.dim, self.t + done, self.u + done * k,
                                 NULL)
            else:
                n = min(n, self.chain.meter.batch)
                rng = tape(rows_from(self.u + done * k, n, k))
                self.chain.black_box(n, self.x + done * self.dim, self.t + done, rng, NULL)
            done += n

    def step(self):
        """One step by the chain's own draws. Under a twist, weights take the likelihood ratio."""
        cdef Py_ssize_t i, n, done = 0
        for i in range(self.size):
            self.scratch[i] = 0.0
        while done < self.size:
            n = min(self.chain.block, self.size - done)
            self.chain.step(n, self.x + done * self.dim, self.t + done, self.stream,
                            self.scratch + done)
            done += n
        vec.exp(self.scratch, self.scratch, self.size)
        for i in range(self.size):
            self.w[i] *= self.scratch[i]

    def judge(self, Crowd arrived not None):
        """Set the levels, drop the dead, and move those that succeed to ``arrived``.

        Returns the weight that was moved.
        """
        cdef Py_ssize_t k, n, row, done = 0
        cdef double moved = 0.0
        if arrived.dim != self.dim or arrived is self:
            raise ValueError("those that succeed need another crowd of the same chain")
        while done < self.size:
            n = min(self.chain.block, self.size - done)
            self.chain.judge(n, self.x + done * self.dim, self.t + done, self.stream,
                             self.level + done)
            done += n
        for k in range(vec.beyond(self.level, -FAR, FAR, self.found, self.size) - 1, -1, -1):
            row = self.found[k]
            if self.level[row] > 0:
                moved += self.w[row]
                arrived.take(self, row)
            self.end_stretch(row)
            self.remove(row)
        return moved

    def note(self, Crowd notes not None, double chance):
        """Copy each particle to ``notes`` with this chance, and make that row its origin.

        From then on a particle is also noted when it ends or faces a mild roulette.
        """
        cdef Py_ssize_t row = -1
        cdef double pace = 1 / log1p(-chance)
        if notes.dim != self.dim or notes is self or not 1e-9 < chance <= 1:
            raise ValueError("notes need another crowd of the same chain, and a chance")
        self.notes = notes
        while True:
            row += 1 + <Py_ssize_t>(pace * log(self.stream.next_uniform()))
            if row >= self.size:
                return
            self.lineage[row].origin = <int>notes.take(self, row)

    def select(self):
        """Meet the claims by splitting and roulette, and clear them.

        A particle that claims m copies leaves about m, and on average its weight. Each decides on
        its own, which keeps the families uncorrelated. Roulette goes only half the way (in
        logarithms), which forgives an importance that is too low for a moment.
        """
        cdef Py_ssize_t i, k, row, copies, size = self.size
        cdef double claim
        self.splits = 0
        for k in range(vec.beyond(self.claim, FEWEST, MOST, self.found, size) - 1, -1, -1):
            row = self.found[k]
            claim = self.claim[row]
            if claim > MOST:
                copies = <Py_ssize_t>(claim + 0.5)
                self.w[row] /= copies
                self.splits += 1
                for i in range(copies - 1):
                    self.take(self, row)
            else:
                self.roulette(row, claim)
        for i in range(size):
            self.claim[i] = 0.0
