"""Adaptive refinement to a tolerance, with an estimate of the error that is left."""
