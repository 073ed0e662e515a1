cdef double exponentiate(const double* log_weights, double* weights, Py_ssize_t n) except? 1e308
