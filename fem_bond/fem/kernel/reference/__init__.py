"""The kernel in NumPy. It defines what the compiled one must compute."""

from fem_bond.fem.kernel.reference.projection import project_within
from fem_bond.fem.kernel.reference.stepper import Stepper

__all__ = ["NAME", "Stepper", "project_within"]

NAME = "numpy"
