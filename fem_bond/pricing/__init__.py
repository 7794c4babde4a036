"""Joins a model and a contract into a problem for the engine, and its solution into a result."""
