# Copying lines of a plane into a strip, and back.

cdef struct Layout:
    # Node i of line j is at  j * line_stride + i * node_stride.
    ptrdiff_t lines
    ptrdiff_t line_stride
    ptrdiff_t nodes
    ptrdiff_t node_stride


cdef inline ptrdiff_t line_of(ptrdiff_t strip, int lane, ptrdiff_t lines) noexcept nogil:
    """The last strip is filled up with copies of the last line, which all give its result."""
    return min(strip * WIDTH + lane, lines - 1)


cdef void gather(const double* plane, Layout layout, ptrdiff_t strip, Lanes* x) noexcept nogil:
    cdef ptrdiff_t[WIDTH] at
    cdef ptrdiff_t tiles = layout.nodes // WIDTH if layout.node_stride == 1 else 0
    cdef ptrdiff_t i
    cdef int lane
    for lane in range(WIDTH):
        at[lane] = line_of(strip, lane, layout.lines) * layout.line_stride
    if layout.node_stride == 0:
        fill(x, layout.nodes, packed(plane, at))
    elif layout.line_stride == 1 and (strip + 1) * WIDTH <= layout.lines:
        for i in range(layout.nodes):
            x[i] = (<const Lanes*>(plane + i * layout.node_stride))[strip]
    else:
        for i in range(tiles):
            pack_tile(plane + i * WIDTH, at, x + i * WIDTH)
        for i in range(tiles * WIDTH, layout.nodes):
            x[i] = packed(plane + i * layout.node_stride, at)


cdef void scatter(const Lanes* x, Layout layout, ptrdiff_t strip, double* plane) noexcept nogil:
    cdef ptrdiff_t[WIDTH] at
    cdef ptrdiff_t tiles = layout.nodes // WIDTH if layout.node_stride == 1 else 0
    cdef ptrdiff_t i
    cdef int lane
    for lane in range(WIDTH):
        at[lane] = line_of(strip, lane, layout.lines) * layout.line_stride
    if layout.line_stride == 1 and (strip + 1) * WIDTH <= layout.lines:
        for i in range(layout.nodes):
            (<Lanes*>(plane + i * layout.node_stride))[strip] = x[i]
    else:
        for i in range(tiles):
            unpack_tile(x + i * WIDTH, plane + i * WIDTH, at)
        for i in range(tiles * WIDTH, layout.nodes):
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
