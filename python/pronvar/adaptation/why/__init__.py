"""`pronvar why`: the cause of each word that a Vosk model missed, and its remedy."""
