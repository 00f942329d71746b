"""Wester's decision trees, which predict how each phone is said."""
