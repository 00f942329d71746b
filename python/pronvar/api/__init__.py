"""The public workflows. They print nothing, and work in a process apart from the caller's."""
