# A space, as the two directions in which its planes are cut into strips.

@cython.final
cdef class Direction:
    """An axis, with the layout of a plane's lines along it and two strips to work in."""

    cdef Layout layout
    cdef ptrdiff_t nodes, cells, strips
    cdef const double[::1] vertices
    cdef const double[:, ::1] mass
    cdef double* per_length  # of each cell
    cdef Cell* mass_factors
    cdef Cell* plain_mass_factors
    cdef Lanes* strip
    cdef Lanes* spare
    cdef Workspace workspace

    def __cinit__(self, axis, ptrdiff_t lines, bint contiguous):
        cdef const double[:, ::1] plain_mass = axis.plain_mass
        self.vertices = axis.vertices
        self.mass = axis.mass
        cdef ptrdiff_t n = self.mass.shape[1]
        self.nodes = n
        self.cells = n // 2
        self.strips = (lines + WIDTH - 1) // WIDTH
        self.layout = Layout(lines, n, n, 1) if contiguous else Layout(lines, 1, n, lines)
        self.workspace = Workspace()
        self.strip = self.workspace.lanes(2 * n)
        self.spare = self.strip + n
        self.mass_factors = self.workspace.factors(n)
        self.plain_mass_factors = self.workspace.factors(n)
        self.per_length = self.workspace.doubles(self.cells)
        cdef ptrdiff_t cell
        for cell in range(self.cells):
            self.per_length[cell] = 1 / (self.vertices[cell + 1] - self.vertices[cell])
        factorise(&self.mass[0, 0], n, self.mass_factors)
        factorise(&plain_mass[0, 0], n, self.plain_mass_factors)

    cdef inline void times_mass(self, const Lanes* x, Lanes* out) noexcept nogil:
        multiply(&self.mass[0, 0], self.nodes, x, out)

    cdef void plane_times_mass(self, double* plane) noexcept nogil:
        cdef ptrdiff_t strip
        for strip in range(self.strips):
            gather(plane, self.layout, strip, self.strip)
            self.times_mass(self.strip, self.strip)
            scatter(self.strip, self.layout, strip, plane)

    cdef void solve_plane(self, const Cell* factors, double* plane) noexcept nogil:
        cdef ptrdiff_t strip
        if self.layout.line_stride == 1:
            solve_columns(factors, self.nodes, self.layout.lines, plane)
            return
        for strip in range(self.strips):
            gather(plane, self.layout, strip, self.strip)
            solve(factors, self.nodes, self.strip)
            scatter(self.strip, self.layout, strip, plane)


@cython.final
cdef class Mesh:
    """The two directions of a space."""

    cdef Direction x_axis, y_axis
    cdef const double[::1] y
    cdef ptrdiff_t size

    def __cinit__(self, space):
        rows, columns = space.shape
        self.x_axis = Direction(space.x_axis, rows, True)
        self.y_axis = Direction(space.y_axis, columns, False)
        self.y = space.y_axis.nodes
        self.size = rows * columns
