# A free step, in the eigenvectors of the y direction.

cdef struct Ties:
    # How a field refers to others; -1 stands for none.
    ptrdiff_t beyond
    double share
    ptrdiff_t switch_to
    double switch_rate


@cython.final
cdef class FreeSteps:
    cdef Mesh mesh
    cdef Direction x_axis
    cdef LineOperator line
    cdef bint transposed
    cdef ptrdiff_t fields
    cdef Ties* ties
    cdef const double[::1] eigenvalues
    cdef const double[:, ::1] to_modes, from_modes
    cdef const double[:, :, ::1] couplings
    # Planes of modes, one for each field, and for `coupled` for each coupling too.
    cdef double* known
    cdef double* first
    cdef double* second
    cdef double* source
    cdef double* coupled
    # Strips; `loads` has one for each field.
    cdef Lanes* loads
    cdef Lanes* side
    cdef Lanes* work
    cdef Workspace workspace

    def __cinit__(self, operator, Mesh mesh, LineOperator line):
        self.mesh = mesh
        self.x_axis = mesh.x_axis
        self.line = line
        self.transposed = operator.transposed
        self.fields = len(operator.equation.fields)
        self.eigenvalues = operator.eigenvalues
        self.to_modes = operator.to_modes
        self.from_modes = operator.from_modes
        self.couplings = operator.couplings_modal

        cdef ptrdiff_t size = self.fields * mesh.size
        self.workspace = Workspace()
        self.known = self.workspace.doubles(size)
        self.first = self.workspace.doubles(size)
        self.second = self.workspace.doubles(size)
        self.source = self.workspace.doubles(size)
        self.coupled = self.workspace.doubles(size * line.couplings)
        self.loads = self.workspace.lanes(self.fields * mesh.x_axis.nodes)
        self.side = self.workspace.lanes(mesh.x_axis.nodes)
        self.work = self.workspace.lanes(2 * mesh.x_axis.nodes)
        self.ties = <Ties*>self.workspace.memory(self.fields * sizeof(Ties))
        for index, field in enumerate(operator.equation.fields):
            self.ties[index].beyond = -1 if field.beyond is None else field.beyond
            self.ties[index].share = field.share
            self.ties[index].switch_rate, self.ties[index].switch_to = field.switch or (0.0, -1)

    cdef void take(self, double* values, Table table, ptrdiff_t step, double* mean) noexcept nogil:
        cdef ptrdiff_t size = self.fields * self.mesh.size
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef double weight = (GAMMA if table.damped[step] else 0.5) * table.length[step]
        cdef double* known = self.known
        cdef double* first = self.first
        cdef double* second = self.second
        cdef ptrdiff_t i
        self.line.begin(table, step, weight)
        self.transform_all(&self.to_modes[0, 0], n, values, known)
        if table.has_source:
            self.transform_all(
                &self.to_modes[0, 0], table.source.shape[3], &table.source[step, 0, 0, 0],
                self.source,
            )
        self.resolve(table, step, weight, first)

        if not table.damped[step]:
            mean = mean if mean != NULL else second
            self.transform_all(&self.from_modes[0, 0], n, first, mean)
            for i in range(size):
                values[i] = 2 * mean[i] - values[i]
            return
        for i in range(size):
            known[i] += EXTRAPOLATION * (first[i] - known[i])
        self.resolve(table, step, weight, second)
        self.transform_all(&self.from_modes[0, 0], n, second, values)
        if mean != NULL:
            for i in range(size):
                first[i] = (1 - GAMMA) * first[i] + GAMMA * second[i]
            self.transform_all(&self.from_modes[0, 0], n, first, mean)

    cdef void transform_all(
        self, const double* matrix, ptrdiff_t columns, const double* planes, double* out
    ) noexcept nogil:
        cdef ptrdiff_t rows = self.x_axis.layout.lines
        cdef ptrdiff_t field, start
        for field in range(self.fields):
            start = field * rows * columns
            transform(matrix, rows, columns, planes + start, out + start)

    cdef void resolve(self, Table table, ptrdiff_t step, double weight, double* out) noexcept nogil:
        """Solve (1 - weight * L) out = known + weight * source, starting from `known`."""
        cdef ptrdiff_t size = self.mesh.size
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef const double* guess = self.known
        cdef ptrdiff_t index, strip, field
        cdef Lanes shift
        cdef int _
        for _ in range(table.passes if self.line.couplings else 1):
            for index in range(self.line.couplings):
                self.transform_all(
                    &self.couplings[index, 0, 0], n, guess,
                    self.coupled + index * self.fields * size,
                )
            for strip in range(self.x_axis.strips):
                shift = -weight * of_lines(&self.eigenvalues[0], self.x_axis.layout.lines, strip)
                for field in range(self.fields):
                    self.assemble(table, step, weight, field, strip)
                for field in range(self.fields):
                    if self.transposed:
                        self.solve_up(table, step, weight, self.fields - 1 - field, shift)
                    else:
                        self.solve_down(table, step, weight, field, shift)
                for field in range(self.fields):
                    scatter(self.loads + field * n, self.x_axis.layout, strip, out + field * size)
            guess = out

    cdef void assemble(
        self, Table table, ptrdiff_t step, double weight, ptrdiff_t field, ptrdiff_t strip
    ) noexcept nogil:
        """A field's load on a strip of modes."""
        cdef Layout layout = self.x_axis.layout
        cdef ptrdiff_t n = layout.nodes
        cdef Lanes* load = self.loads + field * n
        cdef Lanes* part = self.x_axis.strip
        cdef ptrdiff_t index, plane
        gather(self.known + field * self.mesh.size, layout, strip, load)
        if table.has_source:
            gather(
                self.source + field * layout.lines * table.source.shape[3],
                table.source_layout(layout), strip, part,
            )
            add(weight, part, n, load)
        self.x_axis.times_mass(load, load)
        for index in range(self.line.couplings):
            plane = index * self.fields + field
            gather(self.coupled + plane * self.mesh.size, layout, strip, part)
            self.line.couple(index, part, part)
            add(self.line.coupling_scales[index], part, n, load)

    cdef void solve_down(
        self, Table table, ptrdiff_t step, double weight, ptrdiff_t field, Lanes shift
    ) noexcept nogil:
        """Turn a field's load into its solution, given those of the fields before it."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef ptrdiff_t dirichlet = table.dirichlet[step, field]
        cdef Ties ties = self.ties[field]
        cdef Lanes* load = self.loads + field * n
        if ties.switch_to >= 0:
            self.x_axis.times_mass(self.loads + ties.switch_to * n, self.x_axis.strip)
            add(weight * ties.switch_rate, self.x_axis.strip, n, load)
        fill(load, dirichlet, spread(0.0))
        if ties.beyond >= 0:
            add(ties.share, self.loads + ties.beyond * n, dirichlet, load)
        self.solve_lines(shift + weight * ties.switch_rate, dirichlet, load)

    cdef void solve_up(
        self, Table table, ptrdiff_t step, double weight, ptrdiff_t field, Lanes shift
    ) noexcept nogil:
        """The transpose of `solve_down`: what reaches a barrier passes to the field beyond it."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef ptrdiff_t dirichlet = table.dirichlet[step, field]
        cdef Ties ties = self.ties[field]
        cdef Lanes* load = self.loads + field * n
        cdef Lanes* massed = self.x_axis.strip
        cdef Lanes* other
        cdef ptrdiff_t i
        if ties.beyond >= 0:
            add(ties.share, load, dirichlet, self.loads + ties.beyond * n)
        fill(load, dirichlet, spread(0.0))
        shift = shift + weight * ties.switch_rate
        self.solve_lines(shift, dirichlet, load)
        if ties.beyond >= 0 or ties.switch_to >= 0:
            self.x_axis.times_mass(load, massed)
        if ties.beyond >= 0:
            other = self.loads + ties.beyond * n
            multiply(self.line.bands, n, load, self.x_axis.spare)
            for i in range(dirichlet):
                other[i] = other[i] - ties.share * (self.x_axis.spare[i] + shift * massed[i])
        if ties.switch_to >= 0:
            add(weight * ties.switch_rate, massed, n, self.loads + ties.switch_to * n)

    cdef void solve_lines(self, Lanes shift, ptrdiff_t dirichlet, Lanes* x) noexcept nogil:
        cdef Matrix matrix = Matrix(self.line.bands, &self.x_axis.mass[0, 0], shift)
        fill(self.side, dirichlet, spread(LOWER))
        solve_constrained(matrix, self.x_axis.nodes, self.side, x, self.work)
        fill(self.side, dirichlet, spread(0.0))
