"""Single steps of the kernel, set up by hand."""

import numpy as np

from fem_bond.fem import kernel
from fem_bond.fem.elements.operator import Operator, YOperator
from fem_bond.fem.kernel.interface import History, Steps

KERNELS = [kernel.reference_build(), *kernel.compiled_builds()]


def name_of(module):
    return module.__name__.rpartition(".")[2]


def operator_of(equation, space, transposed=False):
    return Operator(YOperator(equation, space.y_axis), space, transposed)


def one_step(operator, length, **changes):
    """A Crank-Nicolson step from time 0, with no motion, source or bounds unless they are given."""
    equation, nodes = operator.equation, operator.space.x_axis.nodes
    parts = [*equation.factors[0].terms, *(coupling.in_x for coupling in equation.couplings)]
    means = [equation.decay, *(part.rate for part in parts)]
    barriers = [field.barrier(0.0) for field in equation.fields]
    table = {
        "length": np.array([length]),
        "payment": np.zeros(1),
        "entering": np.zeros((1, 4)),
        "leaving": np.zeros((1, 4)),
        "damped": np.zeros(1, dtype=bool),
        "rates": np.array([[mean(0.0, length) for mean in means]]),
        "dirichlet": np.searchsorted(nodes, [barriers], side="right"),
        "passes": 2,
    }
    return Steps(**table | changes)


def taken(module, operator, steps, values):
    """The values after the steps, and their history."""
    count = len(steps.length)
    history = History(*np.zeros((4, count, *values.shape)))
    return module.Stepper(operator).advance(values, steps, 0, count, history), history
