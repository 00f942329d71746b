"""Graphs, search, lattices and tuning, and nothing about any method. `search` needs k2."""
