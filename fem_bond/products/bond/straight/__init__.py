"""Straight bonds by formula 4.2.3 of Diop (2018), as sums of legs."""
