"""Choose the vector loops for this processor, and offer the elementary ones to Python."""

import os
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer

from rarebench_ext.vector.types cimport Map

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define CPU_HAS(feature) (__builtin_cpu_supports(feature) != 0)
    #else
    #define CPU_HAS(feature) 0
    #endif
    #define RUNS_AVX2 (CPU_HAS("avx2") && CPU_HAS("fma"))
    #define RUNS_AVX512 (RUNS_AVX2 && CPU_HAS("avx512f") && CPU_HAS("avx512dq") \
                         && CPU_HAS("avx512vl") && CPU_HAS("avx512bw"))
    """
    bint RUNS_AVX2
    bint RUNS_AVX512

cdef str chosen


def available():
    """The variants that this build has and this processor runs, slowest first."""
    runs = {"baseline": True, "avx2": RUNS_AVX2, "avx512": RUNS_AVX512}
    return [name for name in runs if runs[name] and find_spec(f"rarebench_ext.vector.{name}")]


def active():
    """The variant in use."""
    return chosen


def select(str name):
    """Use the variant ``name`` from now on."""
    global chosen, vec
    if name not in available():
        raise ValueError(f"RAREBENCH_SIMD={name} cannot run here; choose from "
                         + ", ".join(available()))
    capsule = import_module(f"rarebench_ext.vector.{name}").capsule
    vec = (<Table*>PyCapsule_GetPointer(capsule, "rarebench_ext.vector"))[0]
    chosen = name


def lined(Py_ssize_t rows, Py_ssize_t n):
    """Empty rows of at least n doubles. Each starts a cache line, so that no vector spans two."""
    n = (n + 7) & ~7
    room = np.empty(rows * n + 8)
    cdef double[::1] view = room
    cdef Py_ssize_t first = -<size_t>&view[0] % 64 // 8
    return room[first:first + rows * n].reshape(rows, n)


cdef object apply(Map function, values):
    result = np.array(values, dtype=np.float64, order="C")
    cdef double[::1] flat = result.reshape(-1)
    if flat.shape[0]:
        function(&flat[0], &flat[0], flat.shape[0])
    return result


def exp(x):
    """exp(x), with results below 1e-307 flushed to 0."""
    return apply(vec.exp, x)


def log(x):
    """ln(x)."""
    return apply(vec.log, x)


def softplus(x):
    """ln(1 + exp(x))."""
    return apply(vec.softplus, x)


def ndtr(x):
    """The standard normal distribution function."""
    return apply(vec.ndtr, x)


def ndtri(p):
    """The inverse of the standard normal distribution function."""
    return apply(vec.ndtri, p)


select(os.environ.get("RAREBENCH_SIMD") or available().pop())
