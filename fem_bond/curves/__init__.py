"""Day counts, discount and hazard curves, and the legs of a CDS, for models and contracts."""
