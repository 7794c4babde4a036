# Memory for the loops, which cannot ask the interpreter for any.

cdef enum:
    CACHE_LINE = 64


@cython.final
cdef class Workspace:
    """Hands out zeroed memory, which lasts as long as it does."""

    cdef list blocks

    def __cinit__(self):
        self.blocks = []

    cdef void* memory(self, size_t size) except NULL:
        block = Block(size + CACHE_LINE)
        self.blocks.append(block)
        return block.start + CACHE_LINE - <size_t>block.start % CACHE_LINE

    cdef double* doubles(self, ptrdiff_t count) except NULL:
        return <double*>self.memory(count * sizeof(double))

    cdef Lanes* lanes(self, ptrdiff_t count) except NULL:
        return <Lanes*>self.memory(count * sizeof(Lanes))

    cdef Cell* factors(self, ptrdiff_t nodes) except NULL:
        return <Cell*>self.memory((nodes // 2 + 1) * sizeof(Cell))


@cython.final
cdef class Block:
    cdef char* start

    def __cinit__(self, size_t size):
        self.start = <char*>calloc(size, 1)
        if self.start == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.start)
