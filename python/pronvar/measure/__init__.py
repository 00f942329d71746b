"""Measures of hypotheses and of lexica."""
