# cython: language_level=3, boundscheck=False, wraparound=False
# cython: cdivision=True, initializedcheck=False, auto_pickle=False
"""The kernel for processors with AVX2 and FMA."""

include "kernel.pxi"
