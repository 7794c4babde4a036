"""Fits the models to a discount curve and CDS quotes."""
