"""Fits the models to a curve, swaptions, CDS quotes, an issuer's bonds and stock options."""
