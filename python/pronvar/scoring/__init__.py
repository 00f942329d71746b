"""Word error rates, and whether two of them differ."""
