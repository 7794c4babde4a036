"""The second method: any bond by finite differences, as a check on the finite elements.

It has three-point differences on fixed nodes, SDIRK steps, and policy iteration for the rights. It
is second order in space and time, and extrapolates from grids that double (`solver.py`).

It shares the parsed terms with the engine, and nothing else. The models are written again here,
from their equations in the manual, and an import contract keeps the engine out.
"""
