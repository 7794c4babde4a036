# The kernel's arguments, in typed form, so that it can be read without the interpreter.

@cython.final
cdef class Table:
    """An `interface.Steps`."""

    cdef object steps
    cdef int passes
    cdef bint has_source, bounded
    cdef const double[:] length, payment
    cdef const double[:, ::1] entering, leaving, rates
    cdef const unsigned char[:] damped, after_knot
    cdef const Py_ssize_t[:, ::1] dirichlet
    cdef const Py_ssize_t[:] iterations
    cdef const double[:, :, :, ::1] source
    cdef const double[:, :, :, :, :] lower, upper

    def __cinit__(self, steps):
        self.steps = steps
        self.length = steps.length
        self.payment = steps.payment
        self.entering = steps.entering
        self.leaving = steps.leaving
        self.damped = steps.damped.view(np.uint8)
        self.rates = steps.rates
        self.dirichlet = steps.dirichlet
        self.passes = steps.passes
        self.has_source = steps.source is not None
        if self.has_source:
            self.source = steps.source
        self.bounded = steps.bounded is not None
        if self.bounded:
            self.lower = steps.bounded.lower
            self.upper = steps.bounded.upper
            self.iterations = steps.bounded.iterations
            self.after_knot = steps.bounded.after_knot.view(np.uint8)

    cdef Layout source_layout(self, Layout plane) noexcept nogil:
        """A source that is the same all along x is one column."""
        if self.source.shape[3] == 1:
            return Layout(plane.lines, 1, plane.nodes, 0)
        return plane


cdef struct Record:
    # Where one step's part of an `interface.History` goes. All are null if none is kept.
    double* values
    double* mean
    double* side
    double* reaction


cdef struct Product:
    # A coupling's matrix along x:  last * inverse(middle) * first,  or only the first.
    const double* first
    Cell* middle
    const double* last


@cython.final
cdef class LineOperator:
    """The parts of an `Operator` that act along x, which both kinds of step share."""

    cdef Direction x_axis
    cdef ptrdiff_t couplings
    cdef const double[:, :, ::1] terms
    cdef double* bands
    cdef double* coupling_scales
    cdef Product* products
    cdef list factors  # which the products point into
    cdef Workspace workspace

    def __cinit__(self, operator, Direction x_axis):
        cdef const double[:, :, ::1] chain
        cdef ptrdiff_t index
        self.x_axis = x_axis
        self.terms = np.ascontiguousarray(operator.terms)
        self.factors = [np.ascontiguousarray(each) for each in operator.couplings_in_x]
        self.couplings = len(self.factors)
        self.workspace = Workspace()
        self.bands = self.workspace.doubles(5 * x_axis.nodes)
        self.coupling_scales = self.workspace.doubles(self.couplings)
        self.products = <Product*>self.workspace.memory(self.couplings * sizeof(Product))
        for index in range(self.couplings):
            chain = self.factors[index]
            self.products[index] = Product(&chain[0, 0, 0], NULL, NULL)
            if chain.shape[0] > 1:
                self.products[index].middle = self.workspace.factors(x_axis.nodes)
                self.products[index].last = &chain[2, 0, 0]
                factorise(&chain[1, 0, 0], x_axis.nodes, self.products[index].middle)

    cdef void begin(self, Table table, ptrdiff_t step, double weight) noexcept nogil:
        """Make `bands`  mass - weight * (all that acts within a line),  and scale the couplings."""
        cdef ptrdiff_t entries = 5 * self.x_axis.nodes
        cdef const double* part = &self.x_axis.mass[0, 0]
        cdef double* bands = self.bands
        cdef double scale = 1 + weight * table.rates[step, 0]
        cdef ptrdiff_t term, i
        for i in range(entries):
            bands[i] = scale * part[i]
        for term in range(self.terms.shape[0]):
            part = &self.terms[term, 0, 0]
            scale = weight * table.rates[step, 1 + term]
            for i in range(entries):
                bands[i] -= scale * part[i]
        for i in range(self.couplings):
            self.coupling_scales[i] = weight * table.rates[step, 1 + self.terms.shape[0] + i]

    cdef void couple(self, ptrdiff_t index, const Lanes* x, Lanes* out) noexcept nogil:
        """A coupling's action along x. `out` may be `x`."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef Product product = self.products[index]
        multiply(product.first, n, x, out)
        if product.middle != NULL:
            solve(product.middle, n, out)
            multiply(product.last, n, out, out)
