"""One result for each value of a key."""
