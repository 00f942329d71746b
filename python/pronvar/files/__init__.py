"""Reading and writing files: the one place that decodes text and replaces outputs."""
