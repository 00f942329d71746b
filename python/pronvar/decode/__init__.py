"""Graphs and search. `search` and what calls it need k2."""
