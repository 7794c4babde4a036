"""A bond as a problem for the engine: its dates, its equation and its obstacles."""
