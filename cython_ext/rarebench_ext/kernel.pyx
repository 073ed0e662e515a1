"""The batch interface through which every loop calls a model."""

import numpy as np

from rarebench_ext.errors import ModelError


def as_rows(values, Py_ssize_t columns, str name, copy=None):
    """``values`` as a C-ordered float array of shape (n, columns)."""
    rows = np.array(values, dtype=np.float64, order="C", copy=copy)
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise ValueError(f"{name} must have shape (n, {columns}), not {rows.shape}")
    return rows


def as_clocks(values, Py_ssize_t n):
    """``values``, one step count or n of them, as a new integer array of shape (n,)."""
    given = np.asarray(values)
    if given.shape not in ((), (n,)):
        raise ValueError(f"t must have shape ({n},), not {given.shape}")
    clocks = np.empty(n, dtype=np.int64)
    clocks[...] = given
    if n and clocks.min() < 0:
        raise ValueError("t counts the steps taken, so it cannot be negative")
    return clocks


def step_arguments(Kernel kernel not None, x, t, z):
    """New arrays of the states and the clocks, and the noise, checked for one step."""
    states = as_rows(x, kernel.dim, "x", True)
    clocks, noise = as_clocks(t, len(states)), as_rows(z, kernel.noise_dim, "z")
    if len(noise) != len(states):
        raise ValueError(
            f"z must have a row for each of the {len(states)} states, not {len(noise)}")
    return states, clocks, noise


cdef int missing(Kernel kernel, str method) except -1:
    raise ModelError(f"the kernel {type(kernel).__name__} does not define {method}")


cdef class Kernel:
    """A compiled model; ``kernel.pxd`` describes what a subclass defines."""

    cdef int advance(self, Py_ssize_t n, double* x, const int64_t* t,
                     const double* z) except -1 nogil:
        with gil:
            return missing(self, "advance")

    cdef int score(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        with gil:
            return missing(self, "score")

    cdef int importance(self, Py_ssize_t n, const double* x, const int64_t* t,
                        double* out) except -1 nogil:
        return self.score(n, x, out)

    cdef int killed(self, Py_ssize_t n, const double* x, const int64_t* t,
                    double* out) except -1 nogil:
        with gil:
            return missing(self, "killed")

    cdef int survival(self, Py_ssize_t n, const double* x, const int64_t* t,
                      double* out) except -1 nogil:
        with gil:
            return missing(self, "survival")


def advance(Kernel kernel not None, x, t, z):
    """The states one step after ``x`` under the noise ``z``, as a new array."""
    cdef double[:, ::1] states
    cdef const int64_t[::1] clocks
    cdef const double[:, ::1] noise
    states, clocks, noise = step_arguments(kernel, x, t, z)
    if states.shape[0]:
        kernel.advance(states.shape[0], &states[0, 0], &clocks[0], &noise[0, 0])
    return states.base


def evaluate(Kernel kernel not None, str method, x, t=0):
    """The values of ``score``, ``importance``, ``killed`` or ``survival`` at the states ``x``."""
    cdef const double[:, ::1] states = as_rows(x, kernel.dim, "x")
    cdef Py_ssize_t n = states.shape[0]
    cdef const int64_t[::1] clocks
    values = np.empty(n)
    cdef double[::1] out = values
    if n and method == "score":
        kernel.score(n, &states[0, 0], &out[0])
    elif n:
        clocks = as_clocks(t, n)
        if method == "importance":
            kernel.importance(n, &states[0, 0], &clocks[0], &out[0])
        elif method == "killed":
            kernel.killed(n, &states[0, 0], &clocks[0], &out[0])
        else:
            kernel.survival(n, &states[0, 0], &clocks[0], &out[0])
    return values
