# Banded matrices on lines of n nodes. Entry (i, i + k - 2) is bands[k * n + i].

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


cdef inline void solve_constrained(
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
    cdef Truth active
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        # u[i + 1] = middle - on_left * u[i] - on_right * u[i + 2]
        inverse = spread(1.0) / entry(&matrix, 2 * n + i + 1)
        middle = x[i + 1] * inverse
        on_left = entry(&matrix, n + i + 1) * inverse
        on_right = entry(&matrix, 3 * n + i + 1) * inverse
        if side != NULL:
            active = differ(side[i + 1], zero)
            middle = choose(active, x[i + 1], middle)
            on_left = choose(active, zero, on_left)
            on_right = choose(active, zero, on_right)

        # u[i] = vertex - on_next * u[i + 2]
        tie = entry(&matrix, 3 * n + i)
        inverse = spread(1.0) / (centre - tie * on_left)
        vertex = (load - tie * middle) * inverse
        on_next = (entry(&matrix, 4 * n + i) - tie * on_right) * inverse
        if side != NULL:
            active = differ(side[i], zero)
            vertex = choose(active, x[i], vertex)
            on_next = choose(active, zero, on_next)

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


cdef struct Cell:
    # The eliminations of `solve_constrained` in one cell, for a matrix that all lines share.
    # `ahead` is the left vertex's entry for the midpoint, and `behind` the right one's. `carry` is
    # the share of the left vertex's load that leaves the right one's.
    double middle_inverse
    double on_left
    double on_right
    double ahead
    double vertex_inverse
    double on_next
    double behind
    double carry


cdef void factorise(const double* bands, ptrdiff_t n, Cell* cells) noexcept nogil:
    """There must be room for one more cell, which holds the last vertex."""
    cdef double centre = bands[2 * n]
    cdef double below
    cdef Cell* cell = cells
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        cell.middle_inverse = 1 / bands[2 * n + i + 1]
        cell.on_left = bands[n + i + 1] * cell.middle_inverse
        cell.on_right = bands[3 * n + i + 1] * cell.middle_inverse
        cell.ahead = bands[3 * n + i]
        cell.vertex_inverse = 1 / (centre - cell.ahead * cell.on_left)
        cell.on_next = (bands[4 * n + i] - cell.ahead * cell.on_right) * cell.vertex_inverse
        cell.behind = bands[n + i + 2]
        below = bands[i + 2] - cell.behind * cell.on_left
        cell.carry = below * cell.vertex_inverse
        centre = bands[2 * n + i + 2] - cell.behind * cell.on_right - below * cell.on_next
        cell += 1
    cell.vertex_inverse = 1 / centre


cdef void solve(const Cell* cells, ptrdiff_t n, Lanes* x) noexcept nogil:
    """Turn the load x into the solution, with the result of `factorise`."""
    cdef Lanes load = x[0]
    cdef Lanes middle, vertex
    cdef const Cell* cell = cells
    cdef ptrdiff_t i
    for i in range(0, n - 1, 2):
        middle = cell.middle_inverse * x[i + 1]
        load = load - cell.ahead * middle
        x[i] = cell.vertex_inverse * load
        x[i + 1] = middle
        load = x[i + 2] - cell.behind * middle - cell.carry * load
        cell += 1
    cdef Lanes right = cell.vertex_inverse * load
    x[n - 1] = right
    for i in range(n - 3, -1, -2):
        cell -= 1
        vertex = x[i] - cell.on_next * right
        x[i + 1] = x[i + 1] - cell.on_left * vertex - cell.on_right * right
        x[i] = vertex
        right = vertex


cdef void solve_columns(
    const Cell* cells, ptrdiff_t rows, ptrdiff_t n, double* plane
) noexcept nogil:
    """`solve` in the y direction, for whole rows of n nodes at a time. That needs no strips."""
    cdef double* left
    cdef double* middle
    cdef double* right = plane
    cdef double load
    cdef Cell cell
    cdef ptrdiff_t index, i
    for index in range(rows // 2):
        cell = cells[index]
        left = right
        middle = left + n
        right = middle + n
        for i in range(n):
            middle[i] *= cell.middle_inverse
            load = left[i] - cell.ahead * middle[i]
            left[i] = cell.vertex_inverse * load
            right[i] -= cell.behind * middle[i] + cell.carry * load
    cell = cells[rows // 2]
    for i in range(n):
        right[i] *= cell.vertex_inverse
    for index in range(rows // 2 - 1, -1, -1):
        cell = cells[index]
        middle = right - n
        left = middle - n
        for i in range(n):
            left[i] -= cell.on_next * right[i]
            middle[i] -= cell.on_left * left[i] + cell.on_right * right[i]
        right = left


cdef void add_column_product(
    double scale, const double* bands, ptrdiff_t rows, ptrdiff_t n, const double* plane, double* out
) noexcept nogil:
    """Add a multiple of a matrix in the y direction times a plane."""
    cdef double[5] weight
    cdef const double* near[5]
    cdef ptrdiff_t row, i
    cdef int k
    for row in range(rows):
        for k in range(5):
            weight[k] = scale * bands[k * rows + row]  # 0 beyond either end
            near[k] = plane + n * min(max(row + k - 2, 0), rows - 1)
        for i in range(n):
            out[i] += (
                weight[0] * near[0][i] + weight[1] * near[1][i] + weight[2] * near[2][i]
                + weight[3] * near[3][i] + weight[4] * near[4][i]
            )
        out += n
