"""The engine: parabolic problems in up to two dimensions. It knows no finance.

problem.py, equation.py, axis.py    what is solved
elements/weak_form.py               the weak form, from which every matrix is assembled
kernel/reference/stepper.py         the time step
kernel/reference/complementarity.py the obstacle solver
sweep.py                            the loop over time
error_control/                      refinement to a tolerance, and the error estimate
"""
