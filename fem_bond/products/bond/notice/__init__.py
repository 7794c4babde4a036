"""The value of a bond that has been called, while its notice runs. It is the call's obstacle.

The issuer takes the lower of two values. So wherever the called bond and the uncalled one are
nearly equal, as they are close to default, an error that makes the called one too cheap is used and
lasts, and one the other way is not. Three rules keep such errors out:

- Side sweeps are damped throughout, in an even number of steps. Where the intensity is huge,
  Crank-Nicolson rings and a single damped step overshoots, both to less than the recovery.
- What changes abruptly is interpolated by straight lines, since a polynomial would swing below it.
- Where the two bonds tie, they take the same steps.

All side sweeps are refined with the run's own steps, so that the error control sees their error.
"""
