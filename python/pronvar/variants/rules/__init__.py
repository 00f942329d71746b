"""Rewrite rules: their language, the variants that they give, and rules found in speech."""
