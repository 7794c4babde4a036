"""Discount curves and CDS quotes as the market publishes them, resolved to what a case holds."""
