"""A table of bonds, and its prices as a file."""
