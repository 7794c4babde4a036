"""The discretisation in space: the weak form, biquadratic elements, and their matrices."""
