"""Kaldi and Vosk models: their files, and the scores that they give."""
