"""The engine: parabolic problems in up to two dimensions. It knows no finance."""
