"""The plain way to take a step: assemble on the two-dimensional mesh and factorise anew."""

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementQuad2, MeshQuad


class Plain:
    """For  L u = a(x) u_xx + b(x) u_x + m(x) u_xy + d u_yy - k(x, y) u;  `slope` is a'."""

    def __init__(self, x, y, intorder=None):
        self.basis = Basis(MeshQuad.init_tensor(x, y), ElementQuad2(), intorder=intorder)
        self.boundary = self.basis.boundary(intorder=intorder)
        self.order = np.lexsort(self.basis.doflocs.round(10))

    def matrices(self, a, slope, b, m, d, k):
        @BilinearForm
        def generator(u, v, w):
            x, y = w.x
            diffusion = a(x) * u.grad[0] * v.grad[0] + d * u.grad[1] * v.grad[1]
            mixed = m(x) * u.grad[0] * v.grad[1]
            return -diffusion - mixed + (b(x) - slope(x)) * u.grad[0] * v - k(x, y) * u * v

        @BilinearForm
        def edge(u, v, w):
            """What is left of the mixed term after integrating it by parts in y."""
            return m(w.x[0]) * u.grad[0] * v * w.n[1]

        mass = BilinearForm(lambda u, v, _: u * v).assemble(self.basis)
        return mass, generator.assemble(self.basis) + edge.assemble(self.boundary)

    def crank_nicolson(self, mass, generator, values, step):
        """`values` and the result are indexed (y, x)."""
        old = np.empty(values.size)
        old[self.order] = values.ravel()
        new = splu((mass - step / 2 * generator).tocsc()).solve((mass + step / 2 * generator) @ old)
        return new[self.order].reshape(values.shape)
