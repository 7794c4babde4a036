"""The vertices of an axis."""

import numpy as np

from fem_bond.fem.span import Span, crowded, widened


def test_doubling_the_cells_splits_each_and_keeps_the_anchors():
    span = Span(0.0, 50.0, crowded(1.0, 0.1), (1.0, 0.8))
    coarse, fine = span.vertices(16), span.vertices(32)
    np.testing.assert_allclose(fine[::2], coarse)
    assert {0.8, 1.0} <= set(coarse)
    assert len(span.vertices(13)) == 14


def test_widening_keeps_the_inner_vertices():
    inner = np.linspace(-1, 1, 5)
    assert widened(inner, np.linspace(-3, 3, 4)).tolist() == [-3, *inner, 3]
