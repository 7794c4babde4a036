"""The backward sweep, which values any bond in every state."""
