"""What was said: the token table, phone-string alignment and phone lattices."""
