"""What an experiment found, as a page and for one word."""
