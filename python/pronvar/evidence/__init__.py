"""What was said: the token table, phone-string alignment and importers."""
