"""What a command gives back: typed results, their reports, and a renderer for each format."""
