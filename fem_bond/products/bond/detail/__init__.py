"""What a price is made of: its dated events, and the probabilities of each way to end."""
