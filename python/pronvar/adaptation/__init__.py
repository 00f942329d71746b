"""`pronvar adapt`: from a Vosk model and recordings to a better Vosk model."""
