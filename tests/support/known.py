"""Two-factor prices that are too dear to compute in a test, each with its accuracy.

They were made by finite differences, in a program that is not part of this project. The tests of
our own finite differences check them against some of these.
"""

from tests.support.finite_differences import Reference

PRICES = {
    "ubs": Reference(102.6052458, 1e-6),
    "jpm": Reference(103.5538602, 1e-6),
    "high-yield": Reference(99.3227269, 1e-4),
    "distressed": Reference(59.9529919, 1e-4),
    "jpm-callable": Reference(101.3274846, 1e-4),
    "agency": Reference(97.8955472, 1e-4),
    "swiss": Reference(77.8702302, 1e-4),
    "convertible": Reference(104.4986783, 8e-4),
}
JPM_WITH_A_WINDOW = Reference(101.2187268, 1e-4)  # at par, from two years on
HIGH_YIELD_WITH_NOTICE = Reference(97.1761116, 7e-4)  # three calls, on three months' notice
