"""A model as the loops see it: its kernel, its noise, its event and its call counter."""

import numpy as np

cimport cython

from rarebench_ext.engine.callbacks cimport (
    PythonKernel, checked, clocks_from, invoke, receive, refuse_nan, rows_from,
)
from rarebench_ext.vector.simd cimport vec
from rarebench_ext.vector.types cimport Span

from rarebench_ext.errors import ModelError, over_limit
from rarebench_ext.kernel import as_clocks, as_rows, step_arguments
from rarebench_ext.vector.simd import lined

KINDS = ("static", "horizon", "hitting", "survival")


@cython.final
cdef class Simulator:
    """Steps, scores and judges blocks of particles, and counts the calls.

    ``steps`` is the horizon, or the time limit of a hitting model (0 for none). ``start`` is the
    initial state if that is not random. A chain with ``noise_dim`` 0 is a black box. A view is
    not ``counted``: the model behind it charges the meter.
    """

    def __init__(self, model, str name, str kind, Kernel kernel not None, Meter meter not None,
                 double threshold, int64_t steps, bint uniform, start, bint counted=True):
        self.model = model
        self.name = name
        self.kind = <Kind><int>KINDS.index(kind)
        self.kernel = kernel
        self.meter = meter
        self.threshold = threshold
        self.steps = steps
        self.uniform = uniform
        self.start = start
        self.counted = counted
        self.has_guide = kernel.has_importance
        self.dim = kernel.dim
        self.noise_dim = kernel.noise_dim
        self.compiled = getattr(kernel, "compiled", not isinstance(kernel, PythonKernel))
        # A compiled block stays in the first-level cache; a Python one spreads the call's cost.
        width = max(self.dim, self.noise_dim)
        if self.compiled:
            self.block = max(16, min(256, 2048 // width // 16 * 16))
        else:
            self.block = max(64, min(8192, (1 << 19) // width))
        meter.reserve(4.0 * self.block * width)
        self.noise = lined(max(self.noise_dim, 1), self.block).ravel()
        self.first, self.second, self.scores = lined(3, self.block)

    @property
    def scored(self):
        """Whether the model has a score."""
        return self.kind != SURVIVAL

    cpdef Simulator copy(self):
        """The same simulator and meter, with scratch space of its own."""
        cdef Simulator twin = Simulator(
            self.model, self.name, KINDS[<int>self.kind], self.kernel, self.meter, self.threshold,
            self.steps, self.uniform, self.start, self.counted)
        twin.guide_kernel, twin.has_guide = self.guide_kernel, self.has_guide
        twin.twisted, twin.own_twist, twin.twist = self.twisted, self.own_twist, self.twist
        twin.shifts = self.shifts
        if self.shifts:
            twin.shift = self.shift
        return twin

    def with_shift(self, shift):
        """The chain whose noise, as standard normals, has mean ``shift[t]`` at time t.

        The last row holds for all later times.
        """
        cdef Simulator twin = self.copy()
        twin.shift = as_rows(shift, self.noise_dim, "shift", True)
        twin.shifts = twin.shift.shape[0]
        twin.twisted = twin.shifts > 0
        return twin

    def with_twist(self, Twist twist=None):
        """The chain that moves by a compiled twist or, without one, by the model's own."""
        cdef Simulator twin = self.copy()
        twin.twisted, twin.own_twist, twin.twist = True, twist is None, twist
        return twin

    def with_guide(self, GuideKernel guide):
        """The same chain under another importance function; None means the score."""
        cdef Simulator twin = self.copy()
        twin.guide_kernel, twin.has_guide = guide, guide is not None
        return twin

    def with_own_guide(self):
        """The same chain under the model's own importance function."""
        cdef Simulator twin = self.with_guide(None)
        twin.has_guide = self.kernel.has_importance
        return twin

    def initial(self, Py_ssize_t n, rng):
        """``n`` initial states, as a new array."""
        self.meter.reserve(<double>n * self.dim)
        if self.start is None:
            drawn = invoke(f"{self.name}.initial", self.model.initial, (n, rng))
            return checked(f"{self.name}.initial", drawn, n, self.dim).copy()
        return np.repeat(self.start, n, axis=0)

    cdef int step(self, Py_ssize_t n, double* x, int64_t* t, Stream stream,
                  double* log_ratio) except -1 nogil:
        """One step in place. A twisted chain adds ln(dP/dQ) to ``log_ratio``."""
        cdef double* z = &self.noise[0]
        if self.twist is not None:
            self.meter.charge(n)
            self.twist.advance(n, x, t, stream, log_ratio)
            return self.tick(n, t)
        if self.own_twist or self.noise_dim == 0:
            with gil:
                return self.black_box(n, x, t, stream.rng, log_ratio)
        if self.uniform and not self.shifts:
            stream.fill_uniform(z, n * self.noise_dim)
            return self.steer(n, x, t, z, log_ratio)
        stream.fill_normal(z, n * self.noise_dim)
        return self.drive(n, x, t, z, log_ratio)

    cdef int steer(self, Py_ssize_t n, double* x, int64_t* t, double* u,
                   double* log_ratio) except -1 nogil:
        """One step in place, from the uniforms ``u``, which are overwritten."""
        if self.uniform and not self.shifts:
            return self.move(n, x, t, u)
        vec.ndtri(u, u, n * self.noise_dim)
        return self.drive(n, x, t, u, log_ratio)

    cdef int drive(self, Py_ssize_t n, double* x, int64_t* t, double* z,
                   double* log_ratio) except -1 nogil:
        """One step in place, from the standard normals ``z``, which are overwritten."""
        cdef Py_ssize_t i, j, k = self.noise_dim
        cdef const double* mean
        if self.shifts and log_ratio:
            for i in range(n):
                mean = &self.shift[min(t[i], self.shifts - 1), 0]
                for j in range(k):
                    log_ratio[i] -= mean[j] * (z[i * k + j] + 0.5 * mean[j])
                    z[i * k + j] += mean[j]
        if self.uniform:
            vec.ndtr(z, z, n * k)
            for i in range(n * k):
                z[i] = min(max(z[i], 1e-307), 0.9999999999999999)
        return self.move(n, x, t, z)

    cdef Py_ssize_t admit(self, Py_ssize_t n) except -1 nogil:
        """Charge for as many of ``n`` calls as may be made at once, and return their number."""
        n = min(n, self.meter.batch)
        if not self.compiled and self.meter.watch is not None:
            # Few calls may take long, with the estimator's own work between them.
            with gil:
                self.meter.watch()
        if self.counted:
            self.meter.charge(n)
        return n

    cdef int move(self, Py_ssize_t n, double* x, int64_t* t, const double* z) except -1 nogil:
        """One step in place, under the model's own noise ``z``."""
        cdef Py_ssize_t done = 0, size
        while done < n:
            size = self.admit(n - done)
            self.kernel.advance(size, x + done * self.dim, t + done, z + done * self.noise_dim)
            done += size
        return self.tick(n, t)

    cdef int black_box(self, Py_ssize_t n, double* x, int64_t* t, rng,
                       double* log_ratio) except -1:
        """One step in place, by the model's ``step`` or ``twist``."""
        cdef Py_ssize_t done = 0, size
        while done < n:
            size = self.admit(n - done)
            self.ask(size, x + done * self.dim, t + done, rng,
                     log_ratio + done if log_ratio else NULL)
            done += size
        return self.tick(n, t)

    cdef int ask(self, Py_ssize_t n, double* x, const int64_t* t, rng, double* log_ratio) except -1:
        cdef const double[::1] ratios
        cdef Py_ssize_t i
        states, clocks = rows_from(x, n, self.dim), clocks_from(t, n)
        if self.own_twist:
            where = f"{self.name}.twist"
            pair = invoke(where, self.model.twist, (states, clocks, rng))
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise ModelError(f"{where} must return the pair (states, log_ratio)")
            moved, ratios = pair[0], checked(where, pair[1], n, 0)
            for i in range(n if log_ratio else 0):
                log_ratio[i] += ratios[i]
        else:
            where = f"{self.name}.step"
            moved = invoke(where, self.model.step, (states, clocks, rng))
        return receive(where, moved, n, self.dim, x, self.dim, x)

    cdef int tick(self, Py_ssize_t n, int64_t* t) except -1 nogil:
        cdef Py_ssize_t i
        if vec.tick(t, n) > self.meter.max_steps:
            for i in range(n):
                if t[i] > self.meter.max_steps:
                    with gil:
                        raise over_limit(
                            f"a path of {self.name} neither arrived nor was killed", "steps",
                            self.meter.max_steps)
        return 0

    cdef int vet(self, str method, Py_ssize_t n, const double* x,
                 const double* values) except -1 nogil:
        if self.compiled and vec.any_nan(values, n):
            with gil:
                refuse_nan(f"{self.name}.{method}", values, 1, x, self.dim, n)
        return 0

    cdef int score(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t done = 0, size
        while done < n:
            size = self.admit(n - done) if self.kind == STATIC else n
            self.kernel.score(size, x + done * self.dim, out + done)
            done += size
        return self.vet("score", n, x, out)

    cdef int guide(self, Py_ssize_t n, const double* x, const int64_t* t,
                   double* out) except -1 nogil:
        """The importance function: a guide, or else the model's own, or else the score."""
        if self.guide_kernel is not None and self.guide_kernel.reads_score:
            self.score(n, x, &self.scores[0])
        return self.guide_given(n, x, t, &self.scores[0], out)

    cdef int guide_given(self, Py_ssize_t n, const double* x, const int64_t* t,
                         const double* score, double* out) except -1 nogil:
        cdef Py_ssize_t i
        if self.guide_kernel is not None:
            self.guide_kernel.evaluate(n, x, t, score, out)
        elif self.has_guide:
            self.kernel.importance(n, x, t, out)
        elif self.kind == SURVIVAL:
            for i in range(n):
                out[i] = t[i]
        else:
            self.kernel.score(n, x, out)
        return self.vet("importance", n, x, out)

    cdef int survival(self, Py_ssize_t n, const double* x, const int64_t* t,
                      double* out) except -1 nogil:
        self.kernel.survival(n, x, t, out)
        self.vet("survival", n, x, out)
        cdef Span span = vec.span(out, n)
        if span.low < 0.0 or span.high > 1.0:
            with gil:
                raise ModelError(f"{self.name}.survival returned "
                                 f"{span.low if span.low < 0 else span.high:g}; it must return "
                                 "chances between 0 and 1")
        return 0

    cdef int judge(self, Py_ssize_t n, const double* x, const int64_t* t, Stream stream,
                   double* level) except -1 nogil:
        """Any chain as a hitting problem: +inf on success, -inf on death, else the importance."""
        cdef double* score = &self.first[0]
        cdef double* dead = &self.second[0]
        cdef const double* importance = level
        cdef double threshold = self.threshold
        cdef Py_ssize_t i
        if self.kind == SURVIVAL:
            self.survival(n, x, t, score)
            stream.fill_uniform(dead, n)
            self.guide(n, x, t, level)
            for i in range(n):
                dead[i] = dead[i] >= score[i]
                score[i] = t[i] >= self.steps and not dead[i]
            threshold = 1.0
        else:
            self.score(n, x, score)
            if self.has_guide:
                self.guide_given(n, x, t, score, level)
            elif self.kind == HITTING:
                importance = score
            else:
                for i in range(n):
                    level[i] = score[i]
            if self.kind == HORIZON:
                for i in range(n):
                    dead[i] = t[i] >= self.steps
                    score[i] = t[i] >= self.steps and score[i] >= threshold
                threshold = 1.0
            else:
                self.kernel.killed(n, x, t, dead)
                for i in range(n if self.steps else 0):
                    dead[i] = 1.0 if t[i] >= self.steps else dead[i]
        vec.judge(score, importance, dead, threshold, level, n)
        return 0

    def push(self, x, t, z):
        """The states one step after ``x`` under the model's own noise ``z``, as a new array."""
        cdef double[:, ::1] states
        cdef int64_t[::1] clocks
        cdef const double[:, ::1] noise
        states, clocks, noise = step_arguments(self.kernel, x, t, z)
        if states.shape[0]:
            self.move(states.shape[0], &states[0, 0], &clocks[0], &noise[0, 0])
        return states.base

    def advance(self, x, t, Stream stream not None, Py_ssize_t times=1):
        """Take ``times`` steps from ``x``. Return the new states and ln(dP/dQ) of the steps."""
        moved = as_rows(x, self.dim, "x", True)
        cdef double[:, ::1] states = moved
        cdef Py_ssize_t n = states.shape[0], done = 0, size, _
        cdef int64_t[::1] clocks = as_clocks(t, n)
        ratios = np.zeros(n)
        cdef double[::1] log_ratio = ratios
        with nogil:
            while done < n:
                size = min(self.block, n - done)
                for _ in range(times):
                    self.step(size, &states[done, 0], &clocks[done], stream, &log_ratio[done])
                done += size
        return moved, ratios

    def evaluate(self, str method, x, t=0, Stream stream=None):
        """``score``, ``guide``, ``survival`` or ``judge`` (which needs a stream) at ``x``."""
        cdef const double[:, ::1] states = as_rows(x, self.dim, "x")
        cdef Py_ssize_t n = states.shape[0], done = 0, size
        cdef int which = ("score", "guide", "survival", "judge").index(method)
        cdef const int64_t[::1] clocks
        if which:
            clocks = as_clocks(t, n)
        if which == 3 and stream is None:
            raise ValueError("judging needs a stream")
        values = np.empty(n)
        cdef double[::1] out = values
        with nogil:
            while done < n:
                size = min(self.block, n - done)
                if which == 0:
                    self.score(size, &states[done, 0], &out[done])
                elif which == 1:
                    self.guide(size, &states[done, 0], &clocks[done], &out[done])
                elif which == 2:
                    self.survival(size, &states[done, 0], &clocks[done], &out[done])
                else:
                    self.judge(size, &states[done, 0], &clocks[done], stream, &out[done])
                done += size
        return values
