"""Par spreads of credit default swaps."""
