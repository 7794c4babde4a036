"""The Lagrange-Galerkin transport: follow the flow from the Gauss points, then project."""

from fem_bond.fem.arrays import Array
from fem_bond.fem.problem import Flow
from fem_bond.fem.space import Space

_MATRICES_KEPT = 8


class Characteristics:
    """Carries a solution back along a flow, or a density forward along it.

    The y direction moves alike for every x, and is one small matrix. Each line of nodes then
    moves along x.
    """

    def __init__(self, space: Space, flow: Flow) -> None:
        self._space, self._flow = space, flow
        self._along, self._across = space.along.rule(), space.across.rule()
        self._x, self._y = self._along.points[None], space.nodes.y
        self._matrices: dict[float, Array] = {}

    def pull_back(self, values: Array, start: float, end: float) -> Array:
        """The projection of u(X(end)) as a function of X(start)."""
        feet, _ = self._flow(start, end, self._x, self._y)
        values = self._across_matrix(start, end) @ values
        if feet is self._x:
            return values
        return self._along.project(self._space.along.read(values, feet))

    def push_forward(self, density: Array, start: float, end: float) -> Array:
        """The adjoint of `pull_back`: the density's mass, moved to where the flow takes it."""
        space = self._space
        feet, _ = self._flow(start, end, self._x, self._y)
        rows = space.across_mass @ density
        if feet is not self._x:
            amounts = space.along.read(rows, self._x) * self._along.weights
            rows = space.along.solve_mass(space.along.deposit(amounts, feet))
        return space.across_inverse_mass @ (self._across_matrix(start, end).T @ rows)

    def _across_matrix(self, start: float, end: float) -> Array:
        elapsed = round(end - start, 13) if len(self._y) > 1 else 0.0
        if elapsed not in self._matrices:
            if len(self._matrices) == _MATRICES_KEPT:
                self._matrices.clear()
            _, feet = self._flow(start, end, self._x[:, :1], self._across.points[:, None])
            self._matrices[elapsed] = self._across.projector @ self._space.across.sampler(feet)
        return self._matrices[elapsed]
