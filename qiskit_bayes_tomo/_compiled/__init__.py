"""Support for the Numba kernels: caching, vector lanes and BLAS."""
