"""The asv suite, and in `compare` the comparison with peers."""
