"""What knows no product: the market's equation, its mesh, the error control and the legs."""
