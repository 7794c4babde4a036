"""All that a model validator asks for about one price."""
