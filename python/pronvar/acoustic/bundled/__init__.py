"""The phone recognizer: audio, features, network and training. Needs torch and lhotse."""
