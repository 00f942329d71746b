"""Methods that turn a lexicon and a token table into a lexicon with variants."""
