"""Measures of a lexicon that need no decoding."""
