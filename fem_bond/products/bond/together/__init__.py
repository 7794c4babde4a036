"""Bonds of one issuer that share their sweeps."""
