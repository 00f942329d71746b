"""Lexica, their files, phone sets, syllables and G2P."""
