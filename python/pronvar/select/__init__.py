"""Ranking and pruning: which variants to keep."""
