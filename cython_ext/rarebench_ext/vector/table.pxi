# The body of each variant: the loops, and the table of them that rarebench_ext.vector.simd hands out.

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint64_t

from rarebench_ext.vector.types cimport FAR, LANES, Lanes, Span, Table

include "elementary.pxi"
include "random.pxi"
include "arrays.pxi"

cdef Table table = Table(
    bits=fill_bits, uniform=fill_uniform, exponential=fill_exponential, normal=fill_normal,
    jostle=jostle, exp=map_exp, log=map_log, ndtr=map_ndtr, ndtri=map_ndtri, softplus=softplus,
    sincos=map_sincos, exp_below=exp_below, axpby=axpby, dot_rows=dot_rows, span=span,
    greatest=greatest, total=total, any_nan=any_nan, all_below=all_below, set_clocks=set_clocks,
    tick=tick, affine=affine, tilt=tilt, tilt_bell=tilt_bell, judge=judge, beyond=beyond,
    outside=outside)

capsule = PyCapsule_New(&table, "rarebench_ext.vector", NULL)
