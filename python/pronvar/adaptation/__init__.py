"""`pronvar adapt`. Start reading at `workflow`."""
