"""The jump-to-default CEV model. Its expansion, closed form and paths load on demand."""
