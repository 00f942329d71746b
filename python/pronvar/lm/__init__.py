"""Back-off n-gram language models: ARPA files and Kneser-Ney training."""
