# Strips of lines, and banded matrices on them. Entry (i, i + k - 2) is bands[k * nodes + i].

cdef enum:
    CACHE_LINE = 64


cdef struct Layout:
    # Node i of line j is at  j * line_stride + i * node_stride.
    ptrdiff_t lines
    ptrdiff_t line_stride
    ptrdiff_t nodes
    ptrdiff_t node_stride


@cython.final
cdef class Workspace:
    """Hands out zeroed memory, which lasts as long as it does."""

    cdef list blocks

    def __cinit__(self):
        self.blocks = []

    cdef double* doubles(self, ptrdiff_t count) except NULL:
        block = Block(count * sizeof(double) + CACHE_LINE)
        self.blocks.append(block)
        return <double*>(block.start + CACHE_LINE - <size_t>block.start % CACHE_LINE)

    cdef Lanes* lanes(self, ptrdiff_t count) except NULL:
        return <Lanes*>self.doubles(count * WIDTH)


@cython.final
cdef class Block:
    cdef char* start

    def __cinit__(self, size_t size):
        self.start = <char*>calloc(size, 1)
        if self.start == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.start)


cdef inline ptrdiff_t line_of(ptrdiff_t strip, int lane, ptrdiff_t lines) noexcept nogil:
    """The last strip is filled up with copies of the last line, which all give its result."""
    return min(strip * WIDTH + lane, lines - 1)


cdef void gather(const double* plane, Layout layout, ptrdiff_t strip, Lanes* x) noexcept nogil:
    cdef ptrdiff_t[WIDTH] at
    cdef ptrdiff_t i
    cdef int lane
    if layout.line_stride == 1 and (strip + 1) * WIDTH <= layout.lines:
        for i in range(layout.nodes):
            x[i] = (<const Lanes*>(plane + i * layout.node_stride))[strip]
        return
    for lane in range(WIDTH):
        at[lane] = line_of(strip, lane, layout.lines) * layout.line_stride
    if layout.node_stride == 0:
        fill(x, layout.nodes, packed(plane, at))
        return
    for i in range(layout.nodes):
        x[i] = packed(plane + i * layout.node_stride, at)


cdef void scatter(const Lanes* x, Layout layout, ptrdiff_t strip, double* plane) noexcept nogil:
    cdef ptrdiff_t[WIDTH] at
    cdef ptrdiff_t i
    cdef int lane
    if layout.line_stride == 1 and (strip + 1) * WIDTH <= layout.lines:
        for i in range(layout.nodes):
            (<Lanes*>(plane + i * layout.node_stride))[strip] = x[i]
        return
    for lane in range(WIDTH):
        at[lane] = line_of(strip, lane, layout.lines) * layout.line_stride
    for i in range(layout.nodes):
        unpack(x[i], plane + i * layout.node_stride, at)


cdef inline Lanes of_lines(const double* values, ptrdiff_t lines, ptrdiff_t strip) noexcept nogil:
    """A strip's entries of an array that has one for each line."""
    cdef Lanes x
    gather(values, Layout(lines, 1, 1, 0), strip, &x)
    return x


cdef inline void fill(Lanes* x, ptrdiff_t nodes, Lanes value) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(nodes):
        x[i] = value


cdef inline void add(double scale, const Lanes* x, ptrdiff_t nodes, Lanes* total) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(nodes):
        total[i] = total[i] + scale * x[i]


cdef void multiply(const double* bands, ptrdiff_t n, const Lanes* x, Lanes* out) noexcept nogil:
    """The matrix times each line, cell by cell. `out` may be `x`."""
    cdef Lanes left = x[0]
    cdef Lanes vertex = bands[2 * n] * left
    cdef Lanes middle, right
    cdef const double* row
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        middle = x[i + 1]
        right = x[i + 2]
        row = bands + i
        out[i] = vertex + row[3 * n] * middle + row[4 * n] * right
        row += 1
        out[i + 1] = row[n] * left + row[2 * n] * middle + row[3 * n] * right
        row += 1
        vertex = row[0] * left + row[n] * middle + row[2 * n] * right
        left = right
    out[n - 1] = vertex


cdef struct Matrix:
    # bands + shift * mass, with a shift for each lane. Without a mass it is the bands alone.
    const double* bands
    const double* mass
    Lanes shift


cdef inline Lanes entry(const Matrix* matrix, ptrdiff_t index) noexcept nogil:
    if matrix.mass == NULL:
        return spread(matrix.bands[index])
    return matrix.bands[index] + matrix.shift * matrix.mass[index]


cdef inline void solve_held(
    Matrix matrix, ptrdiff_t n, const Lanes* side, Lanes* x, Lanes* work
) noexcept nogil:
    """Turn the load x into the solution. A node whose side is not 0 keeps its value.

    Each midpoint is eliminated within its cell, and Thomas's algorithm runs over the vertices.
    The matrices are coercive, and need no pivoting. `work` has room for 2 n lanes.
    """
    cdef Lanes zero = spread(0.0)
    cdef Lanes centre = entry(&matrix, 2 * n)
    cdef Lanes load = x[0]
    cdef Lanes inverse, middle, on_left, on_right, vertex, on_next, tie, below
    cdef Truth held
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        # u[i + 1] = middle - on_left * u[i] - on_right * u[i + 2]
        inverse = spread(1.0) / entry(&matrix, 2 * n + i + 1)
        middle = x[i + 1] * inverse
        on_left = entry(&matrix, n + i + 1) * inverse
        on_right = entry(&matrix, 3 * n + i + 1) * inverse
        if side != NULL:
            held = differ(side[i + 1], zero)
            middle = choose(held, x[i + 1], middle)
            on_left = choose(held, zero, on_left)
            on_right = choose(held, zero, on_right)

        # u[i] = vertex - on_next * u[i + 2]
        tie = entry(&matrix, 3 * n + i)
        inverse = spread(1.0) / (centre - tie * on_left)
        vertex = (load - tie * middle) * inverse
        on_next = (entry(&matrix, 4 * n + i) - tie * on_right) * inverse
        if side != NULL:
            held = differ(side[i], zero)
            vertex = choose(held, x[i], vertex)
            on_next = choose(held, zero, on_next)

        tie = entry(&matrix, n + i + 2)
        below = entry(&matrix, i + 2) - tie * on_left
        centre = entry(&matrix, 2 * n + i + 2) - tie * on_right - below * on_next
        load = x[i + 2] - tie * middle - below * vertex

        x[i] = vertex
        x[i + 1] = middle
        work[2 * i] = on_next
        work[2 * i + 1] = on_left
        work[2 * i + 2] = on_right

    cdef Lanes right = load / centre
    if side != NULL:
        right = choose(differ(side[n - 1], zero), x[n - 1], right)
    x[n - 1] = right
    for i in range(n - 3, -1, -2):
        vertex = x[i] - work[2 * i] * right
        x[i + 1] = x[i + 1] - work[2 * i + 1] * vertex - work[2 * i + 2] * right
        x[i] = vertex
        right = vertex


cdef void factorise(const double* bands, ptrdiff_t n, double* factors) noexcept nogil:
    """The eliminations of `solve_held`, for a matrix that all lines share. It fills 4 n doubles."""
    cdef double centre = bands[2 * n]
    cdef double* cell
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        cell = factors + 4 * i
        cell[0] = 1 / bands[2 * n + i + 1]
        cell[1] = bands[n + i + 1] * cell[0]
        cell[2] = bands[3 * n + i + 1] * cell[0]
        cell[3] = bands[3 * n + i]
        cell[4] = 1 / (centre - cell[3] * cell[1])
        cell[5] = (bands[4 * n + i] - cell[3] * cell[2]) * cell[4]
        cell[6] = bands[n + i + 2]
        cell[7] = (bands[i + 2] - cell[6] * cell[1]) * cell[4]
        centre = bands[2 * n + i + 2] - cell[6] * cell[2]
        centre -= (bands[i + 2] - cell[6] * cell[1]) * cell[5]
    factors[4 * (n - 1)] = 1 / centre


cdef void solve(const double* factors, ptrdiff_t n, Lanes* x) noexcept nogil:
    """Turn the load x into the solution, with the result of `factorise`."""
    cdef Lanes load = x[0]
    cdef Lanes middle, vertex
    cdef const double* cell
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        cell = factors + 4 * i
        middle = cell[0] * x[i + 1]
        load = load - cell[3] * middle
        x[i] = cell[4] * load
        x[i + 1] = middle
        load = x[i + 2] - cell[6] * middle - cell[7] * load
    cdef Lanes right = factors[4 * (n - 1)] * load
    x[n - 1] = right
    for i in range(n - 3, -1, -2):
        cell = factors + 4 * i
        vertex = x[i] - cell[5] * right
        x[i + 1] = x[i + 1] - cell[1] * vertex - cell[2] * right
        x[i] = vertex
        right = vertex


@cython.final
cdef class Direction:
    """An axis, with the layout of a plane's lines along it and two strips to work in."""

    cdef Layout layout
    cdef ptrdiff_t nodes, cells, strips
    cdef const double[::1] vertices
    cdef const double[:, ::1] mass
    cdef double* per_length  # of each cell
    cdef double* mass_factors
    cdef double* plain_mass_factors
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
        self.mass_factors = self.workspace.doubles(8 * n + self.cells)
        self.plain_mass_factors = self.mass_factors + 4 * n
        self.per_length = self.mass_factors + 8 * n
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

    cdef void solve_plane(self, const double* factors, double* plane) noexcept nogil:
        cdef ptrdiff_t strip
        for strip in range(self.strips):
            gather(plane, self.layout, strip, self.strip)
            solve(factors, self.nodes, self.strip)
            scatter(self.strip, self.layout, strip, plane)


@cython.final
cdef class Mesh:
    """The two directions of a space."""

    cdef Direction along, across
    cdef const double[::1] y
    cdef ptrdiff_t size

    def __cinit__(self, space):
        rows, columns = space.shape
        self.along = Direction(space.along, rows, True)
        self.across = Direction(space.across, columns, False)
        self.y = space.across.nodes
        self.size = rows * columns
