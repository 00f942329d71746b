"""Guess pronunciations from spelling."""
