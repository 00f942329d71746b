"""The bundled phone recognizer. `inference` runs it in numpy, and `network` is for torch."""
