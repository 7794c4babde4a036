"""A table with a row for each bond: its columns, its cells, and an issuer's quoted bonds."""
