# Dense products, by SciPy's BLAS. Its function is looked up when the kernel is imported, so that
# the kernel is not tied to the version of SciPy that it was built beside.

ctypedef void (*Gemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil


cdef Gemm find_gemm() except NULL:
    capsule = cython_blas.__pyx_capi__["dgemm"]
    cdef const char* signature = PyCapsule_GetName(capsule)
    if not signature.startswith(b"void (char *, char *, int *,"):
        raise ImportError("the compiled kernel needs a BLAS with 32-bit integers")
    return <Gemm>PyCapsule_GetPointer(capsule, signature)


cdef Gemm dgemm = find_gemm()


cdef void transform(
    const double* matrix, int rows, int columns, const double* plane, double* out
) noexcept nogil:
    """out = matrix @ plane. BLAS reads arrays by columns, so it is given the transposed product."""
    cdef char plain = b"N"
    cdef double one = 1.0
    cdef double zero = 0.0
    cdef int i
    if rows == 1:
        for i in range(columns):
            out[i] = matrix[0] * plane[i]
        return
    dgemm(
        &plain, &plain, &columns, &rows, &rows,
        &one, <double*>plane, &columns, <double*>matrix, &rows,
        &zero, out, &columns,
    )
