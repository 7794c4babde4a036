"""Bonds: their problem, its sweep, and all that is reported from it."""
