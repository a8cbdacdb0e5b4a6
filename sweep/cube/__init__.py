"""The results on disk."""
