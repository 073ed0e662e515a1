"""A kernel made of C function pointers, such as numba compiles."""
