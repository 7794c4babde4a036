"""Pricing that is common to all products: the market's equation, its mesh, and the legs."""
