# The compiled kernel. Where ../reference has a file of the same name, that has the formulas.
# A plane is the nodal values of one field, with x running fastest. The work is done on
# strips: WIDTH neighbouring lines of a plane, copied side by side into Lanes.

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy as np
from scipy.linalg import cython_blas

from fem_bond.fem.kernel import interface

cdef extern from "lanes.h" nogil:
    enum:
        WIDTH
    ctypedef double Lanes
    ctypedef long long Truth
    Lanes spread(double a)
    Lanes smaller(Lanes a, Lanes b)
    Lanes larger(Lanes a, Lanes b)
    Truth less(Lanes a, Lanes b)
    Truth differ(Lanes a, Lanes b)
    bint anywhere(Truth t)
    Lanes choose(Truth t, Lanes a, Lanes b)
    Lanes packed(const double* p, const ptrdiff_t* at)
    void unpack(Lanes a, double* p, const ptrdiff_t* at)
    void pack_tile(const double* p, const ptrdiff_t* at, Lanes* out)
    void unpack_tile(const Lanes* a, double* p, const ptrdiff_t* at)
    bint has_avx2()

NAME = "compiled"

cdef double GAMMA = interface.GAMMA
cdef double EXTRAPOLATION = interface.EXTRAPOLATION
cdef double TOUCHING = interface.TOUCHING
cdef double LOWER = interface.LOWER
cdef double UPPER = interface.UPPER
cdef int MOST_RELEASES = interface.MOST_RELEASES


def processor_has_avx2():
    return has_avx2()


include "blas.pxi"
include "strips.pxi"
include "lines.pxi"
include "workspace.pxi"
include "mesh.pxi"
include "characteristics.pxi"
include "projection.pxi"
include "tables.pxi"
include "implicit.pxi"
include "complementarity.pxi"
include "stepper.pxi"
