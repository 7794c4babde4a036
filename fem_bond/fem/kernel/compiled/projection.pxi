# The projection of a clipped function. The reference samples every cell finely. Here only the few
# cells that a kink runs through are sampled, since elsewhere the result is one biquadratic.

cdef double[3][3] CELL_MASS = [
    [4.0 / 30, 2.0 / 30, -1.0 / 30],
    [2.0 / 30, 16.0 / 30, 2.0 / 30],
    [-1.0 / 30, 2.0 / 30, 4.0 / 30],
]


cdef struct Patch:
    # A function's values at the nodes of one cell. Without a y axis, the three rows are alike.
    double[3][3] at


cdef inline void basis(double s, double* values) noexcept nogil:
    """A cell's three basis functions, at the share s of its length."""
    values[0] = (1 - s) * (1 - 2 * s)
    values[1] = 4 * s * (1 - s)
    values[2] = s * (2 * s - 1)


cdef inline void read_patch(const double* corner, ptrdiff_t row_stride, Patch* p) noexcept nogil:
    cdef int i, j
    for j in range(3):
        for i in range(3):
            p.at[j][i] = corner[j * row_stride + i]


cdef int beyond(const Patch* value, const Patch* bound, double side) noexcept nogil:
    """1 if the value is past the bound all over the cell, -1 if nowhere, and 0 if it may cross.

    A polynomial lies between the least and the greatest of its Bernstein coefficients.
    """
    cdef double[3][3] gap
    cdef double margin = TOUCHING * (1 + fabs(value.at[1][1]))
    cdef double least = INFINITY
    cdef double most = -INFINITY
    cdef int i, j
    for j in range(3):
        for i in range(3):
            gap[j][i] = side * (value.at[j][i] - bound.at[j][i])
        gap[j][1] = 2 * gap[j][1] - (gap[j][0] + gap[j][2]) / 2
    for i in range(3):
        gap[1][i] = 2 * gap[1][i] - (gap[0][i] + gap[2][i]) / 2
        for j in range(3):
            least = min(least, gap[j][i])
            most = max(most, gap[j][i])
    if most <= margin:
        return -1
    return 1 if least >= -margin else 0


@cython.final
cdef class Clipper:
    """The load of the change that the limits make to a plane."""

    cdef Mesh mesh
    cdef ptrdiff_t limits
    cdef double* sides
    cdef const double[::1] points, weights
    cdef Patch* patches  # the values, and then each bound
    cdef double* rows  # each patch along x, at one y
    cdef Workspace workspace

    def __cinit__(self, space, sides):
        self.mesh = Mesh(space)
        self.limits = len(sides)
        self.points, self.weights = space.fine_rule
        self.workspace = Workspace()
        self.sides = self.workspace.doubles(self.limits + 12 * (self.limits + 1))
        self.rows = self.sides + self.limits
        self.patches = <Patch*>(self.rows + 3 * (self.limits + 1))
        for index, side in enumerate(sides):
            self.sides[index] = side

    cdef void add_load(
        self, const double* plane, const double* bounds, ptrdiff_t bound_stride, double* load
    ) noexcept nogil:
        cdef const double* xs = &self.mesh.x_axis.vertices[0]
        cdef const double* ys = &self.mesh.y_axis.vertices[0]
        cdef bint flat = self.mesh.y_axis.cells == 0
        cdef ptrdiff_t stride = 0 if flat else self.mesh.x_axis.nodes
        cdef ptrdiff_t row, cell, corner, limit
        cdef double area
        cdef Patch change
        cdef int i, j
        for row in range(max(self.mesh.y_axis.cells, 1)):
            for cell in range(self.mesh.x_axis.cells):
                corner = 2 * (row * stride + cell)
                read_patch(plane + corner, stride, self.patches)
                for limit in range(self.limits):
                    read_patch(
                        bounds + limit * bound_stride + corner, stride, self.patches + limit + 1
                    )
                if self.integrate(&change, flat):
                    area = (xs[cell + 1] - xs[cell]) * (1.0 if flat else ys[row + 1] - ys[row])
                    for j in range(3):
                        for i in range(3):
                            load[corner + j * stride + i] += area * change.at[j][i]

    cdef bint integrate(self, Patch* change, bint flat) noexcept nogil:
        """The change against each basis function of a cell of unit area; false if there is none."""
        cdef const Patch* result = self.patches
        cdef ptrdiff_t limit
        cdef int verdict, i, j, k, m
        memset(change, 0, sizeof(Patch))
        for limit in range(self.limits):
            verdict = beyond(result, self.patches + limit + 1, self.sides[limit])
            if verdict == 0:
                self.sample(change, flat)
                return True
            if verdict > 0:
                result = self.patches + limit + 1
        if result == self.patches:
            return False
        cdef double[3] line
        for m in range(3):
            for i in range(3):
                line[i] = 0.0
                for k in range(3):
                    line[i] += CELL_MASS[i][k] * (result.at[m][k] - self.patches.at[m][k])
            for j in range(3):
                for i in range(3):
                    change.at[j][i] += CELL_MASS[j][m] * line[i]
        return True

    cdef void sample(self, Patch* change, bint flat) noexcept nogil:
        cdef double[3] in_y, in_x, line
        cdef double value, clipped, bound
        cdef double* row
        cdef const Patch* p
        cdef ptrdiff_t y, x, index
        cdef int i, j
        for y in range(1 if flat else self.points.shape[0]):
            basis(self.points[y], in_y)
            for index in range(self.limits + 1):
                p = self.patches + index
                for i in range(3):
                    self.rows[3 * index + i] = (
                        in_y[0] * p.at[0][i] + in_y[1] * p.at[1][i] + in_y[2] * p.at[2][i]
                    )
            memset(line, 0, sizeof(line))
            for x in range(self.points.shape[0]):
                basis(self.points[x], in_x)
                row = self.rows
                value = in_x[0] * row[0] + in_x[1] * row[1] + in_x[2] * row[2]
                clipped = value
                for index in range(self.limits):
                    row += 3
                    bound = in_x[0] * row[0] + in_x[1] * row[1] + in_x[2] * row[2]
                    clipped = max(clipped, bound) if self.sides[index] < 0 else min(clipped, bound)
                for i in range(3):
                    line[i] += self.weights[x] * (clipped - value) * in_x[i]
            for j in range(3):
                for i in range(3):
                    change.at[j][i] += (1.0 if flat else self.weights[y]) * in_y[j] * line[i]


def project_within(space, values, limits):
    cdef Clipper clipper = Clipper(space, [side for side, _ in limits])
    cdef Mesh mesh = clipper.mesh
    shape = (len(values), *space.shape)
    stacked = np.empty((len(limits) + 1, *shape))
    stacked[0] = values
    for index, (_, bound) in enumerate(limits, 1):
        stacked[index] = bound
    result = np.zeros(shape)
    cdef const double[:, :, :, ::1] given = stacked
    cdef double[:, :, ::1] change = result
    cdef ptrdiff_t size = change.shape[0] * mesh.size
    cdef ptrdiff_t field
    cdef const double* plane
    with nogil:
        for field in range(change.shape[0]):
            plane = &given[0, field, 0, 0]
            clipper.add_load(plane, plane + size, size, &change[field, 0, 0])
            mesh.x_axis.solve_plane(mesh.x_axis.plain_mass_factors, &change[field, 0, 0])
            if mesh.y_axis.cells:
                mesh.y_axis.solve_plane(mesh.y_axis.plain_mass_factors, &change[field, 0, 0])
    result += values
    return result
