"""Other tools' files, in and out: Kaldi, MFA, lhotse, icefall and Vosk."""
