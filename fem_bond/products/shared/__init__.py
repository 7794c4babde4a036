"""What all products are made from."""
