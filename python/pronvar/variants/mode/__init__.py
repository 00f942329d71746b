"""Finke and Waibel's rule probabilities, by word and by speaking mode."""
