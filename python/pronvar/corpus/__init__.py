"""Kaldi data dirs: utterances, their transcripts and where their audio is."""
