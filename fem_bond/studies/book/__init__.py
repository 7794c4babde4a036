"""Many bonds at once."""
