"""The solution over a window of states, to a tolerance at every point."""
