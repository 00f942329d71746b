"""Acoustic models: their phones, their HMMs in context, and their scores for audio."""
