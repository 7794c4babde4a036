"""The main result over a grid of meshes and time steps."""
