"""The result of pricing a bond, and the tables that show it."""
