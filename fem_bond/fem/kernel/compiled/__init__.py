"""The kernel in Cython. `kernel.pxi` is its source, and each `.pyx` file one build of it."""
