"""The life of a file: read, check for overlap, store."""
