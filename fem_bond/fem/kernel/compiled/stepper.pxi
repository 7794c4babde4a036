# The loop over steps. It holds the interpreter's lock only to take its arguments.

@cython.final
cdef class Stepper:
    cdef object operator
    cdef tuple shape
    cdef Mesh mesh
    cdef LineOperator line
    cdef bint transposed
    cdef Table table
    cdef FreeSteps free
    cdef BoundedSteps bounded

    def __cinit__(self, operator):
        self.operator = operator
        self.shape = (len(operator.equation.fields), *operator.space.shape)
        self.mesh = Mesh(operator.space)
        self.line = LineOperator(operator, self.mesh.x_axis)
        self.transposed = operator.transposed

    def advance(self, values, steps, ptrdiff_t first, ptrdiff_t last, history):
        self.load(steps)
        if not 0 <= first < last <= self.table.length.shape[0]:
            raise IndexError("the table has no such steps")
        result = np.empty(self.shape)
        result[...] = values
        cdef double[:, :, ::1] planes = result
        cdef Record record = Record(NULL, NULL, NULL, NULL)
        if history is not None:
            record.values = self.start_of(history.values, last - first)
            record.mean = self.start_of(history.mean, last - first)
            record.side = self.start_of(history.side, last - first)
            record.reaction = self.start_of(history.reaction, last - first)
        with nogil:
            self.take(&planes[0, 0, 0], planes.shape[0], first, last, record)
        return result

    cdef void load(self, steps) except *:
        """Free steps make the obstacle forget where it was touched."""
        if self.table is not None and self.table.steps is steps:
            return
        self.table = Table(steps)
        if self.table.bounded:
            if self.bounded is None:
                self.bounded = BoundedSteps(self.operator, self.mesh, self.line)
            self.bounded.table = self.table
        else:
            self.bounded = None
            if self.free is None:
                self.free = FreeSteps(self.operator, self.mesh, self.line)

    cdef double* start_of(self, array, ptrdiff_t steps) except NULL:
        if array.shape != (steps, *self.shape):
            raise ValueError("a history needs a row of nodal values for each step")
        cdef double[:, :, :, ::1] view = array
        return &view[0, 0, 0, 0]

    cdef void take(
        self, double* values, ptrdiff_t fields, ptrdiff_t first, ptrdiff_t last, Record record
    ) noexcept nogil:
        cdef ptrdiff_t size = fields * self.mesh.size
        cdef ptrdiff_t step, i
        cdef double payment
        for step in range(first, last):
            payment = self.table.payment[step]
            if payment:
                for i in range(size):
                    values[i] += payment
            self.carry_all(values, fields, &self.table.entering[step, 0])
            if self.table.bounded:
                self.bounded.take(values, step, record)
            else:
                self.free.take(values, self.table, step, record.mean)
            if record.values != NULL:
                memcpy(record.values, values, size * sizeof(double))
                record.values += size
                record.mean += size
                record.side += size
                record.reaction += size
            self.carry_all(values, fields, &self.table.leaving[step, 0])

    cdef void carry_all(
        self, double* values, ptrdiff_t fields, const double* motion
    ) noexcept nogil:
        cdef ptrdiff_t field
        for field in range(fields):
            carry(self.mesh, values + field * self.mesh.size, motion, self.transposed)
