"""Finke and Waibel's multiwords, so that rules can cross words."""
