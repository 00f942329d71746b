"""`pronvar evaluate`: measure Vosk models on the same speech. Start at `workflow.py`."""
