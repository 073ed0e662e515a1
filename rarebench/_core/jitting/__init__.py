"""The numba side of ``rb.jit``. It is imported only when a model is compiled."""
