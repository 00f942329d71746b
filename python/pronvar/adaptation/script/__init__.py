"""`pronvar script`: sentences to read aloud, and the recordings that are made of them."""
