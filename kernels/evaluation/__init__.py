"""Parameter values in, outputs out."""
