# A step between a lower and an upper obstacle: Douglas-Rachford in y, and active sets in x.

@cython.final
cdef class BoundedSteps:
    cdef Mesh mesh
    cdef Direction x_axis, y_axis
    cdef LineOperator line
    cdef ptrdiff_t fields
    cdef bint alternates
    cdef const double[::1] volumes
    cdef const double[:, ::1] stiffness
    cdef const double[:, :, ::1] couplings
    cdef double* y_bands
    cdef Cell* y_factors
    # Planes of loads along x, which pass between the two directions.
    cdef double* known_load
    cdef double* line_load
    cdef double* coupled  # one for each coupling
    cdef double* actions  # one for each field: q for a weight of one
    # What stays with the lines along x, kept strip after strip.
    cdef Lanes* known
    cdef Lanes* solved
    cdef Lanes* lower
    cdef Lanes* upper
    cdef Lanes* reaction
    cdef Lanes* sides  # for each field
    # Single strips.
    cdef Lanes* releases
    cdef Lanes* work
    cdef Workspace workspace
    # The step in hand.
    cdef Table table
    cdef ptrdiff_t step, field
    cdef double weight
    cdef bint records

    def __cinit__(self, operator, Mesh mesh, LineOperator line):
        self.mesh = mesh
        self.x_axis = mesh.x_axis
        self.y_axis = mesh.y_axis
        self.line = line
        self.fields = len(operator.equation.fields)
        self.alternates = mesh.y_axis.cells > 0 or line.couplings > 0
        self.volumes = np.ascontiguousarray(operator.volumes)
        self.stiffness = operator.stiffness_lumped
        self.couplings = operator.couplings_lumped

        cdef ptrdiff_t in_strips = mesh.x_axis.strips * mesh.x_axis.nodes
        self.workspace = Workspace()
        self.y_bands = self.workspace.doubles(5 * mesh.y_axis.nodes)
        self.y_factors = self.workspace.factors(mesh.y_axis.nodes)
        self.known_load = self.workspace.doubles(mesh.size)
        self.line_load = self.workspace.doubles(mesh.size) if self.alternates else self.known_load
        self.coupled = self.workspace.doubles(mesh.size * line.couplings)
        self.actions = self.workspace.doubles(mesh.size * self.fields)
        self.known = self.workspace.lanes(in_strips)
        self.solved = self.workspace.lanes(in_strips)
        self.lower = self.workspace.lanes(in_strips)
        self.upper = self.workspace.lanes(in_strips)
        self.reaction = self.workspace.lanes(in_strips)
        self.sides = self.workspace.lanes(in_strips * self.fields)
        self.releases = self.workspace.lanes(mesh.x_axis.nodes)
        self.work = self.workspace.lanes(2 * mesh.x_axis.nodes)

    cdef void take(self, double* values, ptrdiff_t step, Record record) noexcept nogil:
        cdef ptrdiff_t rows = self.y_axis.nodes
        cdef const double* stiffness = &self.stiffness[0, 0]
        cdef ptrdiff_t i, field, start
        self.step = step
        self.weight = GAMMA * self.table.length[step]
        self.records = record.values != NULL
        self.line.begin(self.table, step, self.weight)
        for i in range(5 * rows):
            self.y_bands[i] = (2 * rows <= i < 3 * rows) - self.weight * stiffness[i]
        factorise(self.y_bands, rows, self.y_factors)

        for field in range(self.fields):
            self.field = field
            start = field * self.mesh.size
            self.enter(values + start)
            self.sweep(EXTRAPOLATION)
            self.extrapolate()
            self.sweep(1.0)
            self.leave(values + start)
            if self.records:
                self.write(record.mean + start, record.side + start, record.reaction + start)

    cdef void enter(self, const double* plane) noexcept nogil:
        """Set up the first stage."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef ptrdiff_t strip, i
        cdef Lanes* known
        cdef Lanes* change
        cdef Lanes clipped
        for strip in range(self.x_axis.strips):
            known = self.known + strip * n
            change = self.reaction + strip * n
            gather(plane, self.x_axis.layout, strip, known)
            if self.records:
                fill(change, n, spread(0.0))
            if self.table.after_knot[self.step]:
                self.set_bounds(strip, 0.0)
                for i in range(n):
                    clipped = larger(known[i], self.lower[strip * n + i])
                    clipped = smaller(clipped, self.upper[strip * n + i])
                    if self.records:
                        change[i] = clipped - known[i]
                    known[i] = clipped
                if self.records:
                    self.x_axis.times_mass(change, change)
            self.set_bounds(strip, GAMMA)
            self.set_load(strip, known)
            self.set_coupled(strip, known)

    cdef void extrapolate(self) noexcept nogil:
        """Set up the second stage. `known` then keeps the first stage's solution."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef Lanes* ahead = self.work
        cdef Lanes* known
        cdef const Lanes* first
        cdef ptrdiff_t strip, i
        for strip in range(self.x_axis.strips):
            known = self.known + strip * n
            first = self.solved + strip * n
            for i in range(n):
                ahead[i] = known[i] + EXTRAPOLATION * (first[i] - known[i])
                known[i] = first[i]
            self.set_bounds(strip, 1.0)
            self.set_load(strip, ahead)

    cdef void leave(self, double* plane) noexcept nogil:
        cdef ptrdiff_t strip
        for strip in range(self.x_axis.strips):
            scatter(self.solved + strip * self.x_axis.nodes, self.x_axis.layout, strip, plane)

    cdef void write(self, double* mean, double* side, double* reaction) noexcept nogil:
        cdef Layout layout = self.x_axis.layout
        cdef ptrdiff_t n = layout.nodes
        cdef Lanes* x = self.x_axis.strip
        cdef Lanes volume
        cdef ptrdiff_t strip, i
        for strip in range(self.x_axis.strips):
            for i in range(n):
                x[i] = (1 - GAMMA) * self.known[strip * n + i] + GAMMA * self.solved[strip * n + i]
            scatter(x, layout, strip, mean)
            scatter(self.side_of(strip), layout, strip, side)
            volume = of_lines(&self.volumes[0], layout.lines, strip)
            for i in range(n):
                x[i] = volume * self.reaction[strip * n + i]
            scatter(x, layout, strip, reaction)

    cdef inline Lanes* side_of(self, ptrdiff_t strip) noexcept nogil:
        return self.sides + (self.field * self.x_axis.strips + strip) * self.x_axis.nodes

    cdef void set_load(self, ptrdiff_t strip, const Lanes* values) noexcept nogil:
        cdef Layout layout = self.x_axis.layout
        cdef Lanes* load = self.x_axis.strip
        cdef ptrdiff_t i
        if self.table.has_source:
            gather(
                &self.table.source[self.step, self.field, 0, 0],
                self.table.source_layout(layout), strip, load,
            )
            for i in range(layout.nodes):
                load[i] = values[i] + self.weight * load[i]
            values = load
        self.x_axis.times_mass(values, load)
        scatter(load, layout, strip, self.known_load)

    cdef void set_coupled(self, ptrdiff_t strip, const Lanes* values) noexcept nogil:
        cdef ptrdiff_t index
        for index in range(self.line.couplings):
            self.line.couple(index, values, self.x_axis.spare)
            scatter(
                self.x_axis.spare, self.x_axis.layout, strip, self.coupled + index * self.mesh.size
            )

    cdef void set_bounds(self, ptrdiff_t strip, double share) noexcept nogil:
        """The bounds a share of the way through the step, with the Dirichlet nodes fixed."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef Lanes* lower = self.lower + strip * n
        cdef Lanes* upper = self.upper + strip * n
        cdef ptrdiff_t i
        self.between(
            &self.table.lower[self.step, 0, self.field, 0, 0], self.table.lower.strides,
            strip, share, lower,
        )
        self.between(
            &self.table.upper[self.step, 0, self.field, 0, 0], self.table.upper.strides,
            strip, share, upper,
        )
        for i in range(n):
            upper[i] = larger(upper[i], lower[i])
        for i in range(self.table.dirichlet[self.step, self.field]):
            lower[i] = smaller(larger(spread(0.0), lower[i]), upper[i])
            upper[i] = lower[i]

    cdef void between(
        self, const double* old, const Py_ssize_t* strides, ptrdiff_t strip, double share, Lanes* x
    ) noexcept nogil:
        """Interpolate a bound between the step's two ends, keeping an infinite one infinite."""
        cdef ptrdiff_t item = sizeof(double)
        cdef Layout layout = self.x_axis.layout
        cdef const double* new = old + strides[1] // item
        cdef Lanes* later = self.x_axis.spare
        cdef ptrdiff_t i
        layout.line_stride = strides[3] // item
        layout.node_stride = strides[4] // item
        gather(new if share == 1 else old, layout, strip, x)
        if 0 < share < 1 and new != old:
            gather(new, layout, strip, later)
            for i in range(layout.nodes):
                x[i] = (1 - share) * x[i] + share * later[i]

    cdef void sweep(self, double share_of_reaction) noexcept nogil:
        """Solve one stage."""
        cdef Layout layout = self.x_axis.layout
        cdef ptrdiff_t n = layout.nodes
        cdef ptrdiff_t iterations = self.table.iterations[self.step]
        cdef double* action = self.actions + self.field * self.mesh.size
        cdef double per_weight = 1 / self.weight
        cdef Lanes* load = self.x_axis.strip
        cdef Lanes* spare = self.x_axis.spare
        cdef Lanes* solved
        cdef ptrdiff_t done, strip, i
        for done in range(1, iterations + 1):
            if self.alternates:
                self.solve_in_y(action)
            for strip in range(self.x_axis.strips):
                solved = self.solved + strip * n
                gather(self.line_load, layout, strip, load)
                self.solve_in_x(strip, load, solved, spare)
                if self.records and done == iterations:
                    add(share_of_reaction, spare, n, self.reaction + strip * n)
                if self.alternates:
                    self.x_axis.times_mass(solved, spare)
                    for i in range(n):
                        spare[i] = (load[i] - spare[i]) * per_weight
                    scatter(spare, layout, strip, action)
                    self.set_coupled(strip, solved)

    cdef void solve_in_y(self, const double* action) noexcept nogil:
        """line_load = q + inverse(1 + Y) (known_load + couplings - q)."""
        cdef ptrdiff_t rows = self.y_axis.nodes
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef const double* known = self.known_load
        cdef double* load = self.line_load
        cdef double weight = self.weight
        cdef ptrdiff_t index, i
        for i in range(rows * n):
            load[i] = known[i] - weight * action[i]
        for index in range(self.line.couplings):
            add_column_product(
                self.line.coupling_scales[index], &self.couplings[index, 0, 0], rows, n,
                self.coupled + index * rows * n, load,
            )
        solve_columns(self.y_factors, rows, n, load)
        for i in range(rows * n):
            load[i] += weight * action[i]

    cdef void solve_in_x(
        self, ptrdiff_t strip, const Lanes* load, Lanes* x, Lanes* reaction
    ) noexcept nogil:
        """A strip's complementarity problems, from the last active set."""
        cdef ptrdiff_t n = self.x_axis.nodes
        cdef const Lanes* lower = self.lower + strip * n
        cdef const Lanes* upper = self.upper + strip * n
        cdef const double* diagonal = self.line.bands + 2 * n
        cdef Lanes* side = self.side_of(strip)
        cdef Lanes* releases = self.releases
        cdef Lanes zero = spread(0.0)
        cdef Lanes most = spread(MOST_RELEASES)
        cdef Lanes on_lower = spread(LOWER)
        cdef Lanes on_upper = spread(UPPER)
        cdef Lanes endless = spread(INFINITY)
        cdef Matrix matrix = Matrix(self.line.bands, NULL, zero)
        cdef Lanes margin, target, now
        cdef Truth open_, active, below, above, released, changed
        cdef ptrdiff_t i

        for i in range(n):
            open_ = less(lower[i], upper[i])
            now = choose(open_, side[i], on_lower)
            target = choose(less(now, zero), lower[i], upper[i])
            active = differ(now, zero) & less(larger(target, -target), endless)
            side[i] = choose(active, now, zero)
            x[i] = choose(active, target, load[i])
            releases[i] = choose(open_, zero, most)

        while True:
            solve_constrained(matrix, n, side, x, self.work)
            multiply(self.line.bands, n, x, reaction)
            changed = less(zero, zero)
            for i in range(n):
                now = side[i]
                reaction[i] = choose(differ(now, zero), reaction[i] - load[i], zero)
                margin = TOUCHING + TOUCHING * larger(x[i], -x[i])
                below = less(x[i] + margin, lower[i])
                above = less(upper[i], x[i] - margin)
                released = less(margin * fabs(diagonal[i]), now * reaction[i])
                released = released & less(releases[i], most)
                if anywhere(below | above | released):
                    changed = changed | below | above | released
                    now = choose(below, on_lower, choose(above, on_upper, now))
                    side[i] = choose(released, zero, now)
                    releases[i] = choose(released, releases[i] + 1.0, releases[i])
            if not anywhere(changed):
                return
            for i in range(n):
                target = choose(less(side[i], zero), lower[i], upper[i])
                x[i] = choose(differ(side[i], zero), target, load[i])
