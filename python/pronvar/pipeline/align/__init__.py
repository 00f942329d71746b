"""`pronvar align` and `pronvar rates`."""
