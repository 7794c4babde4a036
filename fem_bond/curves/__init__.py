"""Term structures, and the legs of a CDS on them. Both models and contracts are built on these."""
