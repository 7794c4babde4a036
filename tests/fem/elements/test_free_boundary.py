"""The position of a free boundary between the nodes."""

import numpy as np

import fem_bond
from fem_bond.fem.elements.free_boundary import signed_root
from fem_bond.fem.resolution import Resolution
from fem_bond.pricing.settings import Mesh


def test_a_boundary_is_found_to_a_fraction_of_the_nodes_spacing():
    case = fem_bond.load_case("jpm")
    errors = []
    for cells in (16, 64):
        space = case.market(Mesh()).discretisation.space(Resolution((cells, cells), 1))
        nodes = space.nodes

        def distance(points):
            return points.y / 0.01 - np.log(points.x + 0.1)

        gap = np.maximum(distance(nodes), 0) ** 2 * (2 + nodes.x)
        gap += 3e-4 * np.random.default_rng(1).standard_normal(gap.shape)
        stocks = np.linspace(0.6, 1.8, 50)
        probe = space.probe(stocks, np.linspace(-0.02, 0.02, 2001))
        crossings = np.argmax(signed_root(gap, 1e-3, probe) > 0, axis=0)
        found = probe.y[crossings, 0]
        spacing = np.diff(space.y_axis.nodes).min()
        errors.append(np.abs(found - 0.01 * np.log(stocks + 0.1)).max())
        assert errors[-1] < spacing / 3
    assert errors[1] < errors[0] / 3
