# The Lagrange-Galerkin transport. Every cell is integrated exactly against each cell that its
# image overlaps. All lanes visit the same cells, and a lane with no overlap gets no weight.

cdef double GAUSS_OFFSET = 0.15**0.5  # the outer two of three Gauss points, from the middle


cdef struct Quadratic:
    # constant + s * (slope + s * curve), or the moments against 1, s and s * s
    Lanes constant
    Lanes slope
    Lanes curve


cdef inline Quadratic through(const Lanes* nodes) noexcept nogil:
    cdef Quadratic q
    q.constant = nodes[0]
    q.curve = 2.0 * (nodes[0] + nodes[2]) - 4.0 * nodes[1]
    q.slope = nodes[2] - nodes[0] - q.curve
    return q


cdef inline Lanes evaluated(const Quadratic* q, Lanes s) noexcept nogil:
    return q.constant + s * (q.slope + s * q.curve)


cdef inline Quadratic no_moments() noexcept nogil:
    return Quadratic(spread(0.0), spread(0.0), spread(0.0))


cdef inline void add_point(
    const Quadratic* q, Lanes read_at, Lanes weight, Lanes tested_at, Quadratic* moments
) noexcept nogil:
    cdef Lanes amount = weight * evaluated(q, read_at)
    moments.constant = moments.constant + amount
    amount = amount * tested_at
    moments.slope = moments.slope + amount
    moments.curve = moments.curve + amount * tested_at


cdef inline void share(const Quadratic* moments, Lanes* load) noexcept nogil:
    """Add the integrals against a cell's three basis functions."""
    load[0] = load[0] + moments.constant - 3.0 * moments.slope + 2.0 * moments.curve
    load[1] = load[1] + 4.0 * (moments.slope - moments.curve)
    load[2] = load[2] + 2.0 * moments.curve - moments.slope


cdef inline void overlap_load(
    Direction axis, const double* scales, double pivot, bint transposed, const Lanes* u, Lanes* load
) noexcept nogil:
    """The integral of u(X(x)) against each basis function, or the transpose of that map.

    X stretches each lane by its scale about the pivot. The cells -1 and `cells` stand for all
    that lies beyond an end, where u keeps its value.
    """
    cdef const double* vertices = &axis.vertices[0]
    cdef ptrdiff_t cells = axis.cells
    cdef Lanes scale = (<const Lanes*>scales)[0]
    cdef Lanes shrink = spread(1.0) / scale
    cdef Lanes zero = spread(0.0)
    cdef Lanes one = spread(1.0)
    cdef double least = min(scales[0], scales[WIDTH - 1])
    cdef double most = max(scales[0], scales[WIDTH - 1])
    cdef double length, start, end, lowest, highest, per_length
    cdef Lanes foot, per_image, enters, leaves, middle, offset, weight, origin, stretch, place
    cdef Quadratic q, moments
    cdef ptrdiff_t cell, other, inner
    cdef ptrdiff_t first = -1
    cdef int point

    fill(load, axis.nodes, zero)
    for cell in range(cells):
        length = vertices[cell + 1] - vertices[cell]
        start = vertices[cell] - pivot
        end = vertices[cell + 1] - pivot
        lowest = pivot + min(least * start, most * start)
        highest = pivot + max(least * end, most * end)
        while first < cells and vertices[first + 1] <= lowest:
            first += 1
        foot = pivot + scale * start
        per_image = shrink * axis.per_length[cell]
        moments = no_moments()
        if transposed:
            q = through(u + 2 * cell)

        # In this cell's own coordinate, the image is within `other` from `enters` to `leaves`.
        leaves = zero
        for other in range(first, cells + 1):
            enters = leaves
            if other < cells and vertices[other + 1] < highest:
                leaves = smaller(larger((vertices[other + 1] - foot) * per_image, zero), one)
            else:
                leaves = one
            # There the other's coordinate is  origin + stretch * place.
            inner = min(max(other, 0), cells - 1)
            if other == inner:
                per_length = axis.per_length[other]
                origin = (foot - vertices[other]) * per_length
                stretch = scale * (length * per_length)
            else:
                origin = spread(other == cells)
                stretch = zero

            if transposed:
                moments = no_moments()
            else:
                q = through(u + 2 * inner)
            middle = 0.5 * (enters + leaves)
            offset = GAUSS_OFFSET * (leaves - enters)
            for point in range(-1, 2):
                place = middle + <double>point * offset if point else middle
                weight = (leaves - enters) * (length * (5.0 / 18.0 if point else 8.0 / 18.0))
                if transposed:
                    add_point(&q, place, weight, origin + stretch * place, &moments)
                else:
                    add_point(&q, origin + stretch * place, weight, place, &moments)
            if transposed:
                share(&moments, load + 2 * inner)
            if other == cells or vertices[other + 1] >= highest:
                break
        if not transposed:
            share(&moments, load + 2 * cell)


cdef inline void set_scales(
    Direction axis, ptrdiff_t strip, double exponent, double per_y, const double* y, double* scales
) noexcept nogil:
    """exp(exponent + per_y * y) for the lines of a strip."""
    cdef int lane
    for lane in range(WIDTH):
        if per_y:
            scales[lane] = exp(exponent + per_y * y[line_of(strip, lane, axis.layout.lines)])
        else:
            scales[lane] = scales[0] if lane else exp(exponent)


cdef void move_lines(
    Direction axis,
    double* plane,
    double exponent,
    double per_y,
    const double* y,
    double pivot,
    bint transposed,
) noexcept nogil:
    """Carry each line by its scale.

    Transposed, the plane comes as a load x_axis the line and leaves as nodal values.
    """
    cdef double[WIDTH] scales
    cdef ptrdiff_t strip
    for strip in range(axis.strips):
        if per_y or strip == 0:
            set_scales(axis, strip, exponent, per_y, y, scales)
        gather(plane, axis.layout, strip, axis.strip)
        if transposed:
            solve(axis.plain_mass_factors, axis.nodes, axis.strip)
            overlap_load(axis, scales, pivot, True, axis.strip, axis.spare)
            solve(axis.mass_factors, axis.nodes, axis.spare)
        else:
            overlap_load(axis, scales, pivot, False, axis.strip, axis.spare)
            solve(axis.plain_mass_factors, axis.nodes, axis.spare)
        scatter(axis.spare, axis.layout, strip, plane)


cdef void carry(Mesh mesh, double* plane, const double* motion, bint transposed) noexcept nogil:
    """Pull values back by a motion, or push a density forward by it."""
    cdef bint moves_x = motion[0] != 0 or motion[1] != 0
    cdef bint moves_y = motion[2] != 0 and mesh.y_axis.cells > 0
    if transposed:
        if moves_x or moves_y:
            mesh.y_axis.plane_times_mass(plane)
        if moves_x:
            mesh.x_axis.plane_times_mass(plane)
            move_lines(mesh.x_axis, plane, motion[0], motion[1], &mesh.y[0], motion[3], True)
        if moves_y:
            move_lines(mesh.y_axis, plane, motion[2], 0.0, NULL, 0.0, True)
        elif moves_x:
            mesh.y_axis.solve_plane(mesh.y_axis.mass_factors, plane)
    else:
        if moves_y:
            move_lines(mesh.y_axis, plane, motion[2], 0.0, NULL, 0.0, False)
        if moves_x:
            move_lines(mesh.x_axis, plane, motion[0], motion[1], &mesh.y[0], motion[3], False)
