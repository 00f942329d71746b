"""Other tools' alignments, manifests and posteriors. One reader for each format."""
