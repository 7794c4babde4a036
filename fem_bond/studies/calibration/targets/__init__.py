"""What a model is fitted to: one module for each kind of product with quotes."""
